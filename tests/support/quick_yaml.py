"""PyYAML's safe reading and writing through libyaml, which is several times faster, wherever it is installed."""

import yaml


def load_yaml(text):
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def load_yaml_as_text(text):
    return yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))


def dump_yaml(data, **options):
    return yaml.dump(data, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), **options)
