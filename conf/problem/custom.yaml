# A function of your own, (seed, noise, **keys) -> Dataset. Add its keys with +problem.KEY=VALUE.
_target_: ???
