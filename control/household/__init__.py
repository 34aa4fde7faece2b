"""One house with heat, as a list of devices, planned every quarter of an hour."""
