def untie(evaluate, start, settings, seed):
    return start
