from otalab.engine.retries import Retries


def test_three_faults_in_a_row_get_longer_pauses_and_the_fourth_none():
    retries = Retries()
    assert [retries.pause_s(5, None) for _ in range(4)] == [1, 10, 60, None]


def test_new_readings_do_not_excuse_faults_at_one_place():
    retries = Retries()
    assert [retries.pause_s(readings, "θ 30°") for readings in range(4)] == [1, 10, 60, None]


def test_work_that_gets_on_may_meet_a_hundred_faults():
    retries = Retries()
    assert [retries.pause_s(readings, readings) for readings in range(101)] == [1] * 100 + [None]


def test_tries_that_never_get_past_their_own_checks_are_faults_in_a_row():
    retries = Retries()
    assert [retries.pause_s(readings, readings, is_resuming=readings > 0) for readings in range(4)] == [1, 10, 60, None]
