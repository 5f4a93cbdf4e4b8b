"""The parts of a batch job. They are internal: programs use `fernpack.workflows`."""

__all__: list[str] = []
