# λ₁‖x‖₁ + ½λ₂‖x‖²
_target_: admmbda.penalties.ElasticNet
