"""The paper's methods: Adaptive-Impute and the softImpute family."""
