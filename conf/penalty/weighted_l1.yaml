# Σ λ_i |x_i|, one λ a feature.
_target_: admmbda.penalties.WeightedL1
