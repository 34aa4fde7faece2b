"""The site as the API, MQTT and the pages tell it. Each view is plain data from the store."""

from hofje.pipelines.live.views.advice import good_hours
from hofje.pipelines.live.views.site import Json, Views, records

__all__ = ["Json", "Views", "good_hours", "records"]
