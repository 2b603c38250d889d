"""Ready studies. Each module has a `scenario` function and a `study`; `netsim list` names them."""
