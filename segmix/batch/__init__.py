"""Planning and running many inputs."""
