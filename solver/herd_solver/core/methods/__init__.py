"""The optimisers: L-BFGS and the paper's descent on the adjoint gradient, and IPOPT on the NLP."""
