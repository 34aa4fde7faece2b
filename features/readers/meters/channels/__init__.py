"""The series that a file holds, wide or long, and choosing among them."""

from hofje.features.readers.meters.channels.choosing import choose, is_circuit
from hofje.features.readers.meters.channels.finding import Channel, find_channels

__all__ = ["Channel", "choose", "find_channels", "is_circuit"]
