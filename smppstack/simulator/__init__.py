"""The simulator: a service for the server's core that delivers, limits and misbehaves as it is told."""
