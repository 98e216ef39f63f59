"""Running labweb on one machine: the supervisor, its children and the embedded Redis server."""
