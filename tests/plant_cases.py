"""A small problem for each rule of real plants, with proven optima and the values of a fixed order."""

import gpusched as gs

# name: (fields, the order or None, [(objective, optimum, the order's value)])
# fmt: off
_CASES = {
    "split families": (
        {"times": [[6, 14, 14], [10, 16, 7], [16, 17, 6], [17, 17, 8], [1, 1, 12], [19, 14, 3]], "due": [19,
         30, 30, 89, 6, 56], "weights": [4, 5, 4, 1, 3, 5], "families": [0, 1, 2, 0, 1, 2], "setups": [[0,
         8, 12], [2, 0, 11], [6, 1, 0]], "initial_setups": [2, 6, 1], "split_families": True},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 109, 139), ("weighted-tardiness", 684, 1171)],
    ),
    "split on machines": (
        {"times": [[18, 3], [15, 14], [16, 2], [10, 2], [9, 10]], "due": [5, 54, 32, 22, 51], "weights": [1,
         3, 2, 2, 4], "families": [0, 1, 2, 0, 1], "setups": [[0, 1, 5], [3, 0, 11], [9, 12, 0]],
         "initial_setups": [4, 1, 2], "split_families": True, "machines": [2, 2]},
        None,
        [("makespan", 45, None), ("weighted-tardiness", 43, None)],
    ),
    "objectives": (
        {"times": [[12, 5, 12], [20, 14, 16], [19, 16, 10], [5, 18, 19], [9, 5, 1], [13, 5, 1]], "due": [34,
         76, 42, 83, 32, 75], "weights": [4, 3, 4, 2, 2, 2], "families": [0, 1, 2, 0, 1, 2], "setups": [[0,
         2, 7], [2, 0, 3], [1, 11, 0]], "initial_setups": [4, 2, 1], "split_families": True},
        [0, 1, 2, 3, 4, 5],
        [("max-tardiness", 35, 85), ("tardy-jobs", 3, 4), ("weighted-tardy-jobs", 8, 10), ("setup-time", 12,
         45), ({"tardiness": 1, "setup-time": 3, "makespan": 2}, 384, 583)],
    ),
    "unrelated machines": (
        {"times": [[[4, None], 5, [10, 18]], [[None, 13], 16, [8, 20]], [[6, 6], 6, [None, 7]], [[18, 2],
         20, [17, 2]], [[1, 13], 15, [3, 13]]], "machines": [2, 1, 2]},
        None,
        [("makespan", 65, None), ("flowtime", 196, None)],
    ),
    "lags": (
        {"times": [[19, 6, 8], [9, 20, 11], [2, 8, 13], [5, 10, 10], [17, 18, 16], [19, 4, 18]], "due": [77,
         8, 66, 77, 42, 67], "weights": [3, 3, 5, 5, 5, 2], "lags": [[2, 10, 14], [6, 4, 6], [2, 6, 11], [7,
         2, 14], [2, 11, 2], [11, 14, 13]]},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 107, 135), ("weighted-tardiness", 504, 849)],
    ),
    "no wait lags": (
        {"times": [[15, 17, 20], [1, 15, 16], [17, 17, 13], [13, 3, 8], [1, 2, 14], [2, 8, 9]], "due": [76,
         52, 55, 59, 31, 52], "weights": [4, 3, 4, 2, 1, 1], "lags": [4, 7, 0], "no_wait": True},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 96, 126), ("weighted-tardiness", 178, 489)],
    ),
    "blocking": (
        {"times": [[9, 3, 1, 11], [17, 9, 5, 17], [7, 8, 20, 9], [13, 6, 13, 15], [13, 14, 15, 20], [9, 6,
         13, 20], [9, 4, 7, 7]], "due": [5, 45, 81, 48, 3, 10, 65], "weights": [5, 1, 4, 5, 4, 4, 2],
         "blocking": True},
        [0, 1, 2, 3, 4, 5, 6],
        [("flowtime", 528, 627), ("makespan", 126, 139)],
    ),
    "blocking one stage": (
        {"times": [[15, None, 5, 8], [6, 13, 5, 13], [2, 1, 19, 10], [19, 15, None, 16], [None, 18, 16, 2],
         [1, 12, 5, 16]], "due": [43, 60, 46, 50, 73, 81], "weights": [4, 5, 1, 3, 1, 3], "families": [0, 1,
         2, 0, 1, 2], "setups": [[0, 11, 5], [12, 0, 8], [2, 4, 0]], "initial_setups": [5, 3, 1],
         "blocking": [False, True, False, False], "lags": [0, 3, 2, 0]},
        [0, 3, 1, 4, 2, 5],
        [("makespan", 117, 170), ("weighted-tardiness", 461, 695)],
    ),
    "blocking machines": (
        {"times": [[10, 8, 5], [5, 9, 4], [20, 10, 7], [17, 7, 5], [16, 16, 7]], "machines": [2, 1, 2],
         "blocking": True},
        None,
        [("makespan", 60, None), ("flowtime", 194, None)],
    ),
    "shifts": (
        {"times": [[2, 11, 17], [12, 1, 7], [5, 10, 2], [9, 14, 2], [4, 20, 17], [1, 8, 20]], "due": [57,
         63, 65, 69, 71, 48], "weights": [4, 1, 3, 2, 3, 4], "families": [0, 1, 2, 0, 1, 2], "setups": [[0,
         8, 11], [11, 0, 8], [12, 9, 0]], "initial_setups": [5, 2, 4], "downtime": [{"start": 45, "end": 70,
         "every": 70}]},
        [0, 3, 1, 4, 2, 5],
        [("makespan", 152, 158), ("weighted-tardiness", 470, 694)],
    ),
    "shifts no pausing": (
        {"times": [[8, 1, 15], [8, 19, 19], [3, 12, 16], [5, 6, 1], [9, 11, 11], [10, 7, 2]], "due": [59,
         24, 26, 20, 2, 80], "weights": [2, 2, 2, 5, 1, 2], "downtime": [{"start": 45, "end": 70,
         "every": 70}], "pausing": False},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 103, 153), ("weighted-tardiness", 305, 1013)],
    ),
    "repairs": (
        {"times": [[18, 4, 13], [4, 4, 7], [7, 18, 1], [3, 8, 8], [20, 19, 4], [8, 7, 14]], "due": [74, 67,
         90, 85, 2, 52], "weights": [3, 3, 3, 4, 1, 5], "downtime": [{"stage": 1, "start": 20, "end": 33},
         {"stage": 0, "start": 41, "end": 47}, {"stage": 2, "start": 60, "end": 80}]},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 89, 106), ("weighted-tardiness", 87, 372)],
    ),
    "no wait repairs": (
        {"times": [[16, 2, 13], [19, 16, 6], [2, 3, 9], [16, 9, 17], [6, 10, 11], [12, 16, 9]], "due": [50,
         38, 7, 15, 37, 75], "weights": [1, 4, 3, 2, 2, 3], "downtime": [{"stage": 1, "start": 20,
         "end": 33}, {"stage": 0, "start": 41, "end": 47}, {"stage": 2, "start": 60, "end": 80}],
         "no_wait": True},
        [0, 1, 2, 3, 4, 5],
        [("makespan", 117, 146), ("weighted-tardiness", 382, 929)],
    ),
    "no wait machines": (
        {"times": [[10, 13, 4], [9, 15, 8], [2, 12, 14], [17, 4, 16]], "machines": [2, 1, 2], "release": [7,
         18, 12, 7], "no_wait": True},
        None,
        [("makespan", 62, None), ("flowtime", 155, None)],
    ),
    "replan": (
        {"times": [[2, 16, 10], [20, 11, 14], [6, 1, 14], [17, 7, 6], [2, 7, 7], [6, 11, 1], [3, 2, 8]],
         "due": [86, 30, 84, 58, 32, 46, 80], "weights": [5, 4, 2, 3, 5, 2, 9], "families": [0, 1, 2, 0, 1,
         2, 1], "setups": [[0, 12, 6], [8, 0, 3], [6, 6, 0]], "initial_setups": [6, 2, 3],
         "split_families": True, "started": [{"job": 1, "stage": 0, "machine": 0, "line": 0, "start": 4,
         "end": 24}, {"job": 1, "stage": 1, "machine": 0, "line": 0, "start": 24, "end": 35}, {"job": 2,
         "stage": 0, "machine": 0, "line": 0, "start": 27, "end": 33}, {"job": 4, "stage": 0, "machine": 0,
         "line": 0, "start": 2, "end": 4}, {"job": 4, "stage": 1, "machine": 0, "line": 0, "start": 12,
         "end": 19}, {"job": 4, "stage": 2, "machine": 0, "line": 0, "start": 19, "end": 26}], "now": 30,
         "downtime": [{"stage": 0, "start": 35, "end": 75}]},
        None,
        [("makespan", 134, None), ("weighted-tardiness", 718, None)],
    ),
    "everything": (
        {"times": [[[10, None], 17, [13, 2]], [[None, 1], 3, [6, 15]], [[4, 16], 2, [None, 11]], [[4, 6],
         17, [19, 10]], [[15, 10], 14, [13, 18]]], "due": [27, 49, 25, 64, 84], "weights": [5, 2, 2, 4, 4],
         "machines": [2, 1, 2], "families": [0, 1, 2, 0, 1], "setups": [[0, 2, 5], [6, 0, 1], [12, 7, 0]],
         "initial_setups": [3, 4, 6], "split_families": True, "release": [11, 9, 12, 5, 17], "lags": [2, 0,
         0], "downtime": [{"start": 50, "end": 60, "every": 200}, {"stage": 0, "machine": 1, "start": 5,
         "end": 25}]},
        None,
        [("makespan", 88, None), ("weighted-tardiness", 272, None)],
    ),
}
# fmt: on

OPTIMA = [(name, objective, best) for name, case in _CASES.items() for objective, best, _ in case[2]]
ORDERS = [
    (name, objective, order, value)
    for name, (_, order, values) in _CASES.items()
    for objective, _, value in values
    if order
]


def plant(name):
    return gs.Problem(**_CASES[name][0])
