"""A simulated site, which obeys the live service."""
