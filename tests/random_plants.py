"""Seeded random plants: `plant(seed)` is a case's dictionary. An even seed gives a converter, and an odd one a loop."""

import math
import random

CIJ = {"H2/NH3": 0.3, "N2/NH3": 0.22, "CH4/NH3": 0.2, "Ar/NH3": 0.2}


def written(number, unit):
    return f"{number:.5g} {unit}"


class _Builder:
    """Each method adds units behind a stream, and returns the stream that leaves them."""

    def __init__(self, seed):
        self.random, self.units = random.Random(seed), {}
        self.uniform = self.random.uniform
        self.flow = self.spread(300, 9000)  # mol/s through the converter, by which everything is sized
        self.pressure = round(self.uniform(100, 280))

    def spread(self, low, high):
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, share):
        return self.random.random() < share

    def kelvin(self, low, high):
        return written(self.uniform(low, high), "K")

    def add(self, name, kind, inlet, **keys):
        way_in = {"inlets": inlet} if kind == "mixer" else {"inlet": inlet}
        self.units[name] = {"type": kind, **way_in, "outlet": f"{name}_out", **keys}
        return f"{name}_out"

    def split(self, name, inlet, fractions):
        outlets = [f"{name}_rest", *fractions]
        self.random.shuffle(outlets)
        shares = {stream: round(share, 4) for stream, share in fractions.items()}
        self.units[name] = {"type": "splitter", "inlet": inlet, "outlets": outlets, "fraction": shares}
        return f"{name}_rest"

    def side(self, name, side, inlet, **keys):
        unit = self.units.setdefault(name, {"type": "exchanger"})
        unit |= {f"{side}_inlet": inlet, f"{side}_outlet": f"{name}_{side}", **keys}
        return f"{name}_{side}"

    def area(self, low, high):
        """The keys of an exchanger with between these numbers of transfer units."""
        coefficient = self.uniform(300, 900)
        area = self.spread(low, high) * 31 * self.flow / coefficient
        return {"area": written(area, "m^2"), "heat_transfer_coefficient": written(coefficient, "W/m^2/K")}

    def drop(self):
        return {"pressure_drop": written(self.uniform(0.3, 3), "bar")} if self.chance(0.6) else {}

    def preheat(self, name, stream, **keys):
        """The cold side of an exchanger, with or without a bypass, which may be closed."""
        if self.chance(0.55):
            return self.side(name, "cold", stream, **keys)
        bypass = {f"{name}_bypass": 0.0 if self.chance(0.3) else self.uniform(0.02, 0.25)}
        heated = self.side(name, "cold", self.split(f"{name}_split", stream, bypass), **keys)
        return self.add(f"{name}_join", "mixer", [heated, *bypass])

    def plan_converter(self):
        """Choose what lies between the beds, and return a temperature of the feed that roughly suits it."""
        count = self.random.randint(2, 4)
        self.between = self.random.choices(["quench", "interbed", "cooler"], [4, 4, 1], k=count - 1)
        self.has_feed_effluent = self.chance(0.65 if "interbed" in self.between else 0.9)
        recovered = 150 * self.has_feed_effluent + 70 * self.between.count("interbed")
        self.inlet = max(650 - recovered, 400) + self.uniform(-50, 50)
        return self.inlet

    def converter(self, stream):
        gaps = list(enumerate(self.between, 1))
        quenches = {
            f"quench{n}": 0.0 if self.chance(0.1) else self.uniform(0.05, 0.2) for n, k in gaps if k == "quench"
        }
        if quenches:
            stream = self.split("quench_split", stream, quenches)
        interbeds = [n for n, kind in gaps if kind == "interbed"]
        if self.has_feed_effluent:
            heated = max(680 - 90 * len(interbeds) + self.uniform(-30, 30), self.inlet + 20)
            keys = self.area(0.5, 3 / (1 + len(interbeds) / 2))
            keys = keys if self.chance(0.7) else {"cold_outlet_temperature": written(heated, "K")}
            stream = self.preheat("feed_effluent", stream, **keys)
        for n in interbeds[:: self.random.choice([-1, -1, 1])]:
            keys = self.area(0.25, 1.5 / len(interbeds) ** 0.5)
            if len(interbeds) == 1 and self.chance(0.4):  # several such would mostly ask for the impossible
                side, low, high = self.random.choice([("hot", 670, 730), ("cold", 660, 700)])
                keys = {f"{side}_outlet_temperature": self.kelvin(low, high)}
            stream = self.preheat(f"interbed{n}", stream, **keys)
        volume = self.spread(0.5, 2.5) * self.flow / 85 * (150 / self.pressure) ** 1.5
        weights = [self.uniform(0.7, 1.3) * 1.5**n for n in range(len(gaps) + 1)]
        for n, weight in enumerate(weights, 1):
            size = written(volume * weight / sum(weights), "m^3")
            aged = {"activity": round(self.uniform(0.6, 1.2), 3)} if self.chance(0.2) else {}
            stream = self.add(f"bed{n}", "bed", stream, catalyst="iron", volume=size, **aged)
            match dict(gaps).get(n):
                case "quench":
                    stream = self.add(f"mix{n}", "mixer", [stream, f"quench{n}"])
                case "interbed":
                    stream = self.side(f"interbed{n}", "hot", stream)
                case "cooler":
                    stream = self.add(f"intercooler{n}", "heater", stream, temperature=self.kelvin(650, 720))
        return self.side("feed_effluent", "hot", stream) if self.has_feed_effluent else stream

    def composition(self, ammonia, inerts, ratio):
        rest = 1 - ammonia - inerts
        y = {"N2": rest / (1 + ratio), "H2": rest * ratio / (1 + ratio), "NH3": ammonia}
        return {
            name: round(share, 5) for name, share in (y | {"CH4": 0.7 * inerts, "Ar": 0.3 * inerts}).items() if share
        }

    def once_through(self):
        temperature = self.plan_converter()
        self.converter("feed")
        y = self.composition(self.uniform(0.01, 0.06), self.uniform(0.01, 0.18), self.uniform(2.2, 3.5))
        return "feed", self.flow, temperature, self.pressure, y

    def loop(self):
        pressure, supply = written(self.pressure, "bar"), round(self.uniform(25, 80))
        has_membrane, has_cold_exchanger, joins_first = self.chance(0.4), self.chance(0.6), self.chance(0.6)
        stream = self.add("suction", "mixer", ["make_up", "recovered"]) if has_membrane else "make_up"
        machine = {"pressure": pressure, "efficiency": round(self.uniform(0.7, 0.85), 3)}
        stream = self.add("compressor", "compressor", stream, **machine, stages=self.random.randint(1, 3))
        fresh = self.add("aftercooler", "heater", stream, temperature=self.kelvin(300, 320))

        stream = self.add("join", "mixer", [fresh, "circulator_out"]) if joins_first else "circulator_out"
        temperature, by_area = self.plan_converter(), self.chance(0.4)
        keys = self.area(1.5, 6) if by_area else {"cold_outlet_temperature": written(temperature, "K")}
        stream = self.converter(self.side("interchanger", "cold", stream, **keys))
        if by_area or self.chance(0.6):
            boiled = written(temperature + self.uniform(15, 70), "K")
            stream = self.add("boiler", "heater", stream, temperature=boiled, **self.drop())
        stream = self.side("interchanger", "hot", stream)
        drop = written(self.uniform(1, 6), "bar")
        stream = self.add("cooler", "heater", stream, temperature=self.kelvin(300, 315), pressure_drop=drop)
        if not joins_first:
            stream = self.add("join", "mixer", [stream, fresh])
        if has_cold_exchanger:
            keys = self.area(0.5, 3) if self.chance(0.5) else {"cold_outlet_temperature": self.kelvin(283, 297)}
            stream = self.side("cold_exchanger", "hot", stream, **keys)
        stream = self.add("chiller", "heater", stream, temperature=self.kelvin(245, 280), **self.drop())
        self.units["separator"] = {"type": "separator", "inlet": stream, "vapor": "vapor", "liquid": "liquid"}

        stream, purges_cold, purge = "vapor", self.chance(0.5), {"purge": self.spread(0.01, 0.1)}
        if purges_cold:
            stream = self.split("bleed", stream, purge)
        if has_cold_exchanger:
            stream = self.side("cold_exchanger", "cold", stream)
        if not purges_cold:
            stream = self.split("bleed", stream, purge)
        self.add("circulator", "compressor", stream, **machine)
        if has_membrane:
            recovery = {"H2": round(self.uniform(0.6, 0.92), 3)} | ({"N2": 0.1} if self.chance(0.4) else {})
            self.units["membrane"] = {
                "type": "membrane",
                "inlet": "purge",
                "permeate": "recovered",
                "retentate": "fuel",
            }
            self.units["membrane"] |= {"recovery": recovery, "permeate_pressure": written(supply, "bar")}
        if self.chance(0.5):
            stream = self.add("let_down", "valve", "liquid", pressure=written(self.uniform(15, 30), "bar"))
            self.units["drum"] = {"type": "separator", "inlet": stream, "vapor": "flash_gas", "liquid": "product"}
        y = self.composition(0.0, self.spread(0.002, 0.02), self.uniform(2.75, 2.98 if has_membrane else 3.1))
        return "make_up", self.flow / self.uniform(3, 5), self.uniform(290, 315), supply, y


def plant(seed):
    builder = _Builder(seed)
    name, flow, temperature, pressure, composition = builder.loop() if seed % 2 else builder.once_through()
    feed = {
        "flow": written(flow, "mol/s"),
        "temperature": written(temperature, "K"),
        "pressure": written(pressure, "bar"),
    }
    catalyst = {"rate": "singh-saraf", "alpha": round(builder.uniform(0.62, 0.68), 3), "effectiveness": 1.0}
    if builder.chance(0.25):
        catalyst = {
            "rate": "dyson-simon",
            "alpha": 0.5,
            "effectiveness": builder.random.choice([1.0, 0.7, "dyson-simon"]),
        }
    units = list(builder.units.items())
    builder.random.shuffle(units)
    return {
        "format": 1,
        "flowsheet": "plant",
        "title": f"Random plant {seed}",
        "properties": {
            "eos": "SRK" if builder.chance(0.25) else "PR",
            "interactions": "none",
            **({"cij": dict(CIJ)} if seed % 2 else {}),
        },
        "catalyst": {"iron": catalyst},
        "stream": {name: feed | {"composition": composition}},
        "unit": dict(units),
    }
