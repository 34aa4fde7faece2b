"""`hofje serve`: the evaluation's forecasters and controller, run on a real site."""
