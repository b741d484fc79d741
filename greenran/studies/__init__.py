"""Studies: scenario keys × methods × seeds, for `greenran sweep` and `greenran.study`.

`plan` lists the runs, `running` does those that `store` does not hold yet, `estimates` gives them confidence
intervals, and `tables`, `plots` and `drawing` show the result.
"""
