"""Presets, as ``<command>/<name>.toml``."""
