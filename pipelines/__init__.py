"""Settings, the command line, the DVC stages and the report."""
