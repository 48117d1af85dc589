from support.chaos import run_chaos


def test_nothing_is_lost_or_doubled_in_a_short_chaos_run(tmp_path, database_url):
    done = run_chaos(tmp_path, database_url, kills=3, seed=1, duration_s=60)
    assert all(done[fault] for fault in ("gateway", "broker", "service", "link", "repeated", "reordered"))
