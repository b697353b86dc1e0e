# A function of your own, (objective, seed, **keys). Add its keys with +method.KEY=VALUE.
_target_: ???
