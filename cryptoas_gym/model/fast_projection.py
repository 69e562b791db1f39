"""A quicker form of `feasible.project`, for hot loops. A property test ties the two."""


def project_one(x_mw: list[float], capacity_mw: float, limits_mw: list[float]) -> list[float]:
    """One profile in plain floats, where a NumPy call costs more than all the arithmetic."""
    profile_mw = []
    for i, x in enumerate(x_mw):
        profile_mw.append(0.0 if x <= 0 else x if x < limits_mw[i] else limits_mw[i])
    if sum(profile_mw) <= capacity_mw:
        return profile_mw
    # Lower τ from the top. A program starts to grow at τ = x, and stops at τ = x − limit.
    corners = [(0.0, 0)]
    for i, x in enumerate(x_mw):
        if x > 0:
            corners += (x, 1), (x - limits_mw[i], -1)
    corners.sort(reverse=True)
    room_mw, growing, level = capacity_mw, 0, 0.0
    for corner, change in corners:
        gain_mw = growing * (level - corner)
        if gain_mw >= room_mw:
            level -= room_mw / growing
            break
        room_mw, growing, level = room_mw - gain_mw, growing + change, corner
    for i, x in enumerate(x_mw):
        x -= level
        profile_mw[i] = 0.0 if x <= 0 else x if x < limits_mw[i] else limits_mw[i]
    return profile_mw
