"""Newton's method, IPOPT and continuation, on CasADi functions. It knows neither Pyomo nor chemistry."""
