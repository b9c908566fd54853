"""From equations to machine code: recording, compilation, integration and steady states.

The engine knows no wastewater. Time is in days; only the clock counts seconds, so that instants
compare exactly.
"""

__all__: list[str] = []
