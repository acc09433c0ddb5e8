"""Reads the report's drawings back as geometry and colours."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
from PIL import Image

DARKEST, BRIGHTEST, GREY = (68, 1, 84), (253, 231, 37), (236, 239, 242)


def traces(picture, colour):
    paths = [path for path in ElementTree.fromstring(picture).findall("{*}path") if path.get("stroke") == colour]
    return [np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", path.get("d")), float) for path in paths]


def map_colour(picture, theta_deg, phi_deg):
    data = ElementTree.fromstring(picture).find("{*}image").get("href").partition(",")[2]
    return Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB").getpixel((phi_deg, theta_deg))
