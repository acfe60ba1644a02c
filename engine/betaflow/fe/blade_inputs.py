"""Names, nominal values and units of the blade model. The inputs are table 1 of Zhang et al. (2018)."""

DEFAULTS: dict[str, float] = {
    "density": 8210.0,
    "speed": 1168.0,
    "modulus": 163000.0,
    "tip_temperature": 1473.15,
    "root_temperature": 1173.2,
    "fatigue_strength": 1419.0,
    "strength_exponent": -0.1,
    "fatigue_ductility": 50.5,
    "ductility_exponent": -0.84,
    "width": 41.1602,
    "thickness": 8.1968,
    "twist": 0.5458,
    "height": 103.8536,
}

OUTPUTS: tuple[str, ...] = (
    "time",
    "von_mises",
    "strain",
    "displacement",
    "life",
    "frequency_1",
    "frequency_2",
    "frequency_3",
)

UNITS: dict[str, str] = {
    "density": "kg/m^3",
    "speed": "rad/s",
    "modulus": "MPa",
    "tip_temperature": "K",
    "root_temperature": "K",
    "fatigue_strength": "MPa",
    "strength_exponent": "",
    "fatigue_ductility": "%",
    "ductility_exponent": "",
    "width": "mm",
    "thickness": "mm",
    "twist": "rad",
    "height": "mm",
    "time": "s",
    "von_mises": "MPa",
    "strain": "mm/mm",
    "displacement": "mm",
    "life": "flights",
    "frequency_1": "Hz",
    "frequency_2": "Hz",
    "frequency_3": "Hz",
}
