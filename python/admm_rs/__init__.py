"""Quadratic and conic programs by ADMM. The back end for CVXPY is in `admm_rs.cvxpy`."""

from ._native import Cone, Conic, Qp, pack, unpack
from ._result import ConicResult, QpResult, Report, Result, Status

__all__ = ["Cone", "Conic", "ConicResult", "Qp", "QpResult", "Report", "Result", "Status", "pack", "unpack"]
