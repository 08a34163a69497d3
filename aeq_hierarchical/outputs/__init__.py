"""Tables, skims, maps and reports made from an equilibrium."""
