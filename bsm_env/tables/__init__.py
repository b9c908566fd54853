"""From a user's file, DataFrame or array to columns with times and units, without silent guesses.

`cells` opens the source, with `text_files`, `large_files` and `workbooks`. `rows` finds the header, and `shapes`
brings a historian's layouts to a column per quantity. `names` and `places` read one heading, and `headings`
chooses among them. `values` parses numbers and dates, `timeline` orders the rows, and `table` checks the columns
and fills their gaps. `questions` gathers what only the user can say.

Nothing here knows what the columns measure. The caller's `Vocabulary` says that.
"""

__all__: list[str] = []
