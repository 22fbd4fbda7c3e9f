"""The commands. Each module is one, and defines it as `command`."""
