"""The one chart style and its building blocks."""

__all__: list[str] = []
