"""The commands: parse, read, call, write. Internal."""

__all__: list[str] = []
