"""Every number by which the automatic schedule chooses. docs/automatic.md gives the reasons.

Lengths are in wavelengths. A misfit is the part of the data's norm that a model leaves unexplained.
"""

import numpy as np

# The passes. Each rising one reaches so many times the lowest frequency, and the last one settles.
REACHES = (1.5, 2.0, np.inf)
PASSES = len(REACHES) + 1
INTERVAL = 1.2  # the widest ratio of neighbouring frequencies in a rising pass
SETTLING_FREQUENCIES = 8
FEWEST_UPDATES, MOST_UPDATES = 8, 40  # in a pass
WINDOWS = (2, 4, 8, 8)  # the periods in which each pass's damping falls to 1/e
# For the first two passes, which find the background, and for those that find the detail.
MOMENTUM, INNER = (0.7, 0.5), (10, 15)
POINTS, THIN_PML = (4.0, 5.0), 6  # a wavelength, and cells, while the early arrivals are fitted
RELAXATION = 1.8
SIGMA, SMOOTHING = 3.0, 0.3  # in the first pass; the later ones narrow both
SHOTS_PER_WAVELENGTH = 2.0
APERTURE = 1.5
MU_RANGE = (1e-7, 0.1)
SINGLE_MU_RANGE = (1e-4, MU_RANGE[1])  # with damping or in 3-D, to sum Q in single precision

# The length of a pass.
GAIN = 0.08  # the share of the misfit that a cycle must remove to earn another
ADVANCE = 0.05  # a movement of the model, over its distance from the start
UPDATES_SHARE = 0.8  # of a wall time; the rest is for these choices, the verdict and the report

# Misfits.
FITTED, IN_PHASE, UNEXPLAINED = 0.15, 0.3, 0.5

# Sediments, which a start shows by getting faster with depth.
LAYERED = 1.4  # the bottom's velocity over the top's, at which they count in full
FLATNESS = 4.0  # how much smoother they are sideways than downwards
OFFSET_POWER = 2.0
REVERSAL = 0.02  # in the first pass, where no damping keeps late arrivals out
SLOWING = 0.01  # of ln v with depth: a start that has so much knows better than that weight
SALT_REVERSAL, SALT_VARIATION = 0.1, 0.003
LATER_REVERSAL = 0.1  # what each pass keeps of the weight on reversals

# Regularisation follows the misfit that the last pass left.
FIRST_NOISE = 0.15
NOISE_SHARE = 0.5  # of the misfit of unscaled early arrivals; the rest is detail yet to be found
VARIATION = 0.001  # at the misfit UNEXPLAINED
LEAST_MISFIT = 0.2  # that it assumes, since a close fit may be that of gains or of speckle
CAUTIOUS_SMOOTHING = 1.0
FIRST_SMALLNESS = 0.9  # Q waits for the velocity, whose first errors it would take up

# What the data ask for.
EXAMINED_FREQUENCIES = 4
FEWEST_PICKED = 0.25  # of the live traces, for damping
HIDING_NOISE = 0.02  # of the peak, which refracted waves often do not exceed
CLEARLY = 0.85  # of a misfit: what a more intricate description of the data must reach
SLIGHTLY = 0.95  # the same, for the simpler one against what is usual
UNEVEN, UNLIKE = 0.07, 0.4  # a station's |ln(factor)| against its neighbours
TELLS_SIGNATURES = 0.7  # a misfit
OFFSET_TREND = 1.6  # a gain with offset that spans less may be the model's own error
FAR_OFF = 20.0  # where far traces have lost more, the equation holds little of what the waves did
RINGING = 0.72  # of a record: if the direct wave comes later, its multiples are cut off
HIDDEN = 2.0  # γ times the time that is then left

# Land records that hold more than a fluid's waves, such as ground roll.
GROUND_ROLL = 1.7  # a trace's strongest wave over its first, in time: S waves are no faster
FIRST_ARRIVAL = 0.3  # the periods in which the damping then falls to 1/e
PICK_TOLERANCE = 0.02  # periods of the highest frequency

# Elastic ground. Lengths are downwards and sideways; under water, those of vp and then of vs.
P_SMOOTHING, S_SMOOTHING, SEABED_SMOOTHING = (0.15, 0.4), (0.1, 0.25), ((0.1, 0.8), (0.05, 0.5))
ELASTIC_INNER, ELASTIC_RELAXATION = 6, 1.6
LAND_MOMENTUM, SEABED_MOMENTUM = 0.4, 0.6
ELASTIC_MU = 0.01  # the highest μ; with more, the regularisation would outweigh the data
SEABED_MU = 3e-5  # the lowest; it lets each shot's Q be summed in single precision
SEABED_POINTS = 4.5  # to a Scholte wavelength, and so twice as many for the P waves
GROUND_ROLL_INTERVAL, GROUND_ROLL_GROUP = 1.09, 3  # as INTERVAL; frequencies inverted together
WIDENING = 1.0  # of a group's smoothing with depth, where only its longer waves reach
ELASTIC_NOISE = (0.8, 0.4)  # of the misfit: on land, and under water, where more of it is detail
QUIET, MOST_ELASTIC_NOISE = 0.12, 0.2
ELASTIC_ROUGHNESS = (0.55, 0.7)  # times the noise beyond QUIET
ELASTIC_SMALLNESS = 3.0  # times the square of the noise

# 3-D.
VOLUME_PML, VOLUME_TRACES = 5, 128
VOLUME_NEAR_FIELD = 2.5  # cells, within which the grid gets a point source's field wrong
VOLUME_NOISE = 0.1  # the least, lest the error of so coarse a grid be fitted
FOOTPRINT = 0.2  # the least smoothing sideways, in sediments
TRIAL_UPDATES = 2
ROUGH_TREND = 5.0  # the gain with offset that a starting model's own error may ask for

# The search for a trend, in ln v.
WIDEST, TILT = 0.25, 0.2  # either way at the pivot, and from the top to the bottom
PIVOT = 0.35  # of the way down: tilting the trend about it leaves far traces nearly as they are
SCAN_STEP = 0.4  # cycles, by which far traces move from one model of the scan to the next
RIVALS, REFINING = 5, 30  # models that the highest frequency judges, and that refine the best
SCANNED_GATHERS = 32
DIVING = 3.0  # offset over the depth that early arrivals reach
# Of the phases' misfit. Where the ground changes sideways, a wrong trend gains nearly as much as
# the right one, and both leave more than this.
PROMISING, DECISIVE = 0.75, 0.55

# A small target.
BRIGHT = 0.25  # of its image's peak power
CLEARANCE = 0.6  # of the distance to the nearest source or receiver
TARGET_MU = 0.01
