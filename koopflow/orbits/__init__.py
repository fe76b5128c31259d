"""Bodies, forces, problems and transfers. The public names are exported by `koopflow` itself."""

__all__: list[str] = []
