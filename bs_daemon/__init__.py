"""The base station: tables, configuration, the station core and its UDP daemon."""
