"""Names, nominal values and units of the blisk model. The inputs are tables 1 and 3 of Bai et al. (2017).

A material property under its plain name (table 1) sets blades and disk alike. With the prefix `blade_` or `disk_`
(table 3) it sets that part alone. Given both ways, their ratios to the nominal value multiply.
"""

BLADES = 24

_MATERIAL = {
    "expansion": (1.216e-5, "1/K"),
    "conductivity": (27.21, "W/(m K)"),
    "modulus": (1.845e11, "Pa"),
    "poisson": (0.312, ""),
    "density": (8547.5, "kg/m^3"),
}
_INPUTS = {
    "speed": (1046.0, "rad/s"),
    "gas_temperature": (1050.0, "degC"),
    "thickness": (3.0, "mm"),
    **{part + name: entry for part in ("", "blade_", "disk_") for name, entry in _MATERIAL.items()},
}
_OUTPUTS = {
    "time": "Hz",  # the abscissa of the sweep is the frequency of excitation
    "amplitude": "mm",
    "frequency": "Hz",
    "modal_displacement": "mm",
    "modal_stress": "MPa",
    "modal_strain_energy": "mJ",
}

DEFAULTS: dict[str, float] = {name: value for name, (value, _) in _INPUTS.items()}
OUTPUTS: tuple[str, ...] = tuple(_OUTPUTS)
UNITS: dict[str, str] = {name: unit for name, (_, unit) in _INPUTS.items()} | _OUTPUTS
