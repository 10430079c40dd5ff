"""From Pyomo models to solutions: compiling, solving, rounding and two-stage robust methods."""
