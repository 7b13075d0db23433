def pytest_configure(config):
    config.addinivalue_line(
        "markers", "guards(name): fails without this mechanism of tests/benchmarks/mechanisms.py"
    )
