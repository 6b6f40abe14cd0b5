from . import datasets as datasets
from . import engine as engine
from . import models as models
from .common.errors import InputError as InputError
from .common.errors import LampfitError as LampfitError
from .common.errors import RunError as RunError
from .engine import simulate as simulate
from .fitting.result import FitResult as FitResult
from .workflows.dynamics import control as control
from .workflows.dynamics import equilibria as equilibria
from .workflows.dynamics import trace as trace
from .workflows.fit import fit as fit
from .workflows.follow_ups import calibrate as calibrate
from .workflows.follow_ups import compare as compare
from .workflows.follow_ups import predict as predict
from .workflows.follow_ups import profile as profile
from .workflows.management import schedule as schedule
from .workflows.reopen import figures as figures
from .workflows.reopen import load_run as load_run
from .workflows.reopen import report as report
from .workflows.reproduce import reproduce as reproduce
from .workflows.sensitivity import morris as morris
from .workflows.sensitivity import sobol as sobol
from .workflows.sensitivity import sweep as sweep

__version__: str
