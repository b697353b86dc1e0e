# λ₀‖x‖₁ + Σ λ_g ‖x_g‖₂, one λ a group. With both keys null, the groups are the problem's own.
_target_: admmbda.penalties.SparseGroup
groups: null  # a label for each column
n_groups: null  # or this many blocks of consecutive columns
