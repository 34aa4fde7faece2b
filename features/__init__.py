"""From files and services to clean hourly series and model inputs."""
