# λ‖x‖₁
_target_: admmbda.penalties.Lasso
