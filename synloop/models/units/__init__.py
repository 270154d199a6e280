"""The types of unit that a plant is made of, each in one place: keys, streams, equations, results and warnings."""

from synloop.models.units.bed import Bed
from synloop.models.units.compressor import Compressor
from synloop.models.units.equilibrium import Equilibrium
from synloop.models.units.exchanger import Exchanger
from synloop.models.units.heater import Heater
from synloop.models.units.junctions import Mixer, Splitter
from synloop.models.units.membrane import Membrane
from synloop.models.units.separator import Separator
from synloop.models.units.valve import Valve

BUILT_IN = (Bed, Heater, Exchanger, Mixer, Splitter, Compressor, Valve, Separator, Membrane, Equilibrium)
