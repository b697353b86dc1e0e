# A Penalty of your own. Add its arguments with +penalty.KEY=VALUE.
_target_: ???
