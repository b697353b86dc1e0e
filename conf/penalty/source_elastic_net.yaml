# Σ λ₁ₛ‖x_s‖₁ + ½λ₂ₛ‖x_s‖², two λ a source. With both keys null, sources are the problem's groups.
_target_: admmbda.penalties.SourceElasticNet
sources: null  # a label for each column
n_sources: null  # or this many blocks of consecutive columns
