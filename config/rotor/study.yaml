# Will debris leave an aero-engine's rotor? The fuzzy fault tree of Li et al. (2012).
#
#   betaflow run study.yaml
#
# To use a tree from another program instead, write `fault_tree: {file: tree.xml}` (Open-PSA).
name: uncontained rotor failure

fault_tree:
  top: T
  # Other gates: {and: [a, b]}, {at_least: 2, of: [a, b, c]}, {xor: [a, b]} and {not: a}.
  # An event under several gates is one event, and counts once.
  gates:
    T:   {or: [M1, M2, M3, M4], label: Uncontained rotor failure}
    M1:  {or: [M5, M6, M7, M8]}
    M2:  {or: [M9, M10, M11, M12]}
    M3:  {or: [M13, M14]}
    M4:  {or: [M15, M16]}
    M5:  {or: [x1, x2, x3, x4, x5, x6, x7, x8], label: A first-stage fan blade breaks}
    M6:  {or: [x9, x10, x11, x12, x13, x14]}
    M7:  {or: [x9, x10, x11, x12, x13, x14]}
    M8:  {or: [x9, x10, x11, x12, x13, x14]}
    M9:  {or: [x9, x10, x11, x12, x13, x14]}
    M10: {or: [x9, x10, x11, x12, x13, x14]}
    M11: {or: [x9, x10, x11, x12, x13, x14]}
    M12: {or: [x9, x10, x11, x12, x13, x14]}
    M13: {or: [x15, x16, x17, x18, x19, x20, x21, x22]}
    M14: {or: [x15, x16, x17, x18, x19, x20, x21, x22]}
    M15: {or: [x15, x16, x17, x18, x19, x20, x21, x22]}
    M16: {or: [x15, x16, x17, x18, x19, x20, x21, x22]}
  # Each probability is an L-R fuzzy number: triangular, normal or cusp. With these spreads, a value 50 % from the
  # mean has membership 0.1. Write spread: [left, right] for unequal sides, or a plain number for a crisp probability.
  events:
    x1:  {fuzzy: cusp, mean: 1e-5, spread: 5.56e-7, label: "Fan blade, high-cycle fatigue"}
    x2:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, low-cycle fatigue"}
    x3:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, unsuitable material"}
    x4:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, overload"}
    x5:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, machining defect"}
    x6:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, corrosion"}
    x7:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Fan blade, material flaw"}
    x8:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Foreign object ingested"}
    x9:  {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, high-cycle fatigue"}
    x10: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, low-cycle fatigue"}
    x11: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, unsuitable material"}
    x12: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, overload"}
    x13: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, machining defect"}
    x14: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Cold disk or shaft, material flaw"}
    x15: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, high-cycle fatigue"}
    x16: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, low-cycle fatigue"}
    x17: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, creep"}
    x18: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, unsuitable material"}
    x19: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, overload"}
    x20: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, machining defect"}
    x21: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, local overheating"}
    x22: {fuzzy: cusp, mean: 1e-6, spread: 5.56e-8, label: "Turbine disk or shaft, material flaw"}
