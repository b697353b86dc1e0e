# A Loss of your own. Add its arguments with +model.KEY=VALUE.
_target_: ???
