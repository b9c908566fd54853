"""From a user's file, DataFrame or array to columns with times and units, without guessing.

`cells` opens the source, `text_files` splits text, `rows` finds the header, `headings` names the columns,
`values` parses numbers and dates, and `table` checks them and fills the gaps.

Nothing here knows what the columns measure. The caller's `Vocabulary` says that.
"""

__all__: list[str] = []
