"""Recording equations: states, parameters, wires and lags."""

__all__: list[str] = []
