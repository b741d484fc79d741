"""Studies: scenario keys × methods × seeds, for `greenran sweep` and `greenran.study`.

`methods` reads what is compared, and `plan` lists the runs. `running` does those that `store` does not hold
yet, in closed loop or as `drops`. `estimates` and `savings` give them confidence intervals, and `tables` and
`plots` show the result.
"""
