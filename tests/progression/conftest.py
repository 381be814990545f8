from tests.transfusion.conftest import program

__all__ = ["program"]
