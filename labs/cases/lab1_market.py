from cases import same


def exercise_1(student, teacher, rng):
    for count, fraction in ((37, 0.1), (23, 0.1), (150, 0.031), (40, 0.5), (9, 1.0)):
        same(student.top_share, teacher.top_share, rng.normal(40, 60, count), fraction)
    same(student.top_share, teacher.top_share, rng.integers(1, 4, 50) * 1.0, 0.1)  # with ties


def exercise_2(student, teacher, rng):
    for hashprice in (rng.uniform(30, 300), rng.uniform(30, 300, 7)):
        same(student.revenue, teacher.revenue, hashprice, rng.uniform(15, 50))


def exercise_3(student, teacher, rng):
    same(lambda: student.by_hand()[0], lambda: teacher.by_hand()[0])  # it has only the one case
    same(lambda: student.by_hand()[1], lambda: teacher.by_hand()[1])


def exercise_4(student, teacher, rng):
    for types in [1, 2, 3, 4, 6] * 4:
        mine = rng.normal(20, 60, types), rng.uniform(10, 90, types)
        same(student.dispatch, teacher.dispatch, rng.uniform(0, mine[1].sum()), *mine)


def exercise_5(student, teacher, rng):
    for programs, types in rng.integers(1, 5, (20, 2)):
        mine = rng.normal(20, 60, types), rng.uniform(10, 90, types)
        profile_mw = rng.dirichlet([1] * (programs + 1))[1:] * mine[1].sum()
        hour = rng.random(programs), rng.uniform(0, 40, programs)
        same(student.profit, teacher.profit, profile_mw, *hour, *mine)


def exercise_6(student, teacher, rng):
    price = rng.lognormal(4, 1, 200)
    for trigger in (15.0, 110.0, price[price < 200][0]):
        margin = rng.uniform(70, 130, 200) - price
        same(student.break_even, teacher.break_even, price, margin, trigger)
