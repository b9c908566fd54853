"""From a file, a DataFrame or an array to an influent, without guessing.

bytes -> cells (cells) -> named columns (headers) -> numbers and times (values) -> influent (table)
"""

__all__: list[str] = []
