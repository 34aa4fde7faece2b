"""Clients for the public sources of weather and prices. None of them needs a key."""
