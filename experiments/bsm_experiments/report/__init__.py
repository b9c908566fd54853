"""Tables, figures and the HTML report, for a study or for one run."""

__all__: list[str] = []
