"""The stability region over two parameters, checked by nonlinear runs."""
