"""Cars' charging sessions, in Hofje's own columns or as a charger exports them."""

from hofje.features.readers.sessions.reading import MOST_SESSIONS, inspect_sessions, read_sessions

__all__ = ["MOST_SESSIONS", "inspect_sessions", "read_sessions"]
