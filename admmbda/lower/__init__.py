"""The lower level: the certified solution of min Q(Ax − b) + R(x) at one λ."""
