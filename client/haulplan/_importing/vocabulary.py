"""What people call the columns and the values in them, in English and Chinese."""

import re
import unicodedata

from haulplan import v1


def plain(text: str) -> str:
    """Without case, width, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _index(names: dict[str, str]) -> dict[str, str]:
    return {plain(word): name for name, words in names.items() for word in [name, *words.split(",")]}


SITE_COLUMNS = _index(
    {
        "id": "site id,site code,code,编号,点位编号,站点编号,场地编号,代码,编码",
        "name": "site name,site,label,名称,点位名称,站点名称,场地名称,工地名称,点位,站点",
        "kind": "type,site kind,site type,role,category,类型,点位类型,站点类型,场地类型,类别",
        "latitude": "lat,纬度,北纬",
        "longitude": "lon,lng,long,经度,东经",
        "tonnes": "tons,tonnage,t,tonnes per day,tons per day,daily tonnes,amount,quantity,"
        "吨数,吨,重量,日产量,产量,需求量,清运量",
        "waste_type": "waste,material,垃圾类型,废物类型,垃圾种类",
        "trucks_per_interval": "bays,trucks per slot,每时段车辆数,车位数,装卸位",
        "pollution_per_tonne": "pollution,pollution factor,pollution per ton,污染系数,每吨污染",
        "accepted_waste_types": "accepts,accepted types,accepted waste,接收类型,可接收类型",
        "stock_tonnes": "stock,库存,库存量",
        "capacity_tonnes": "capacity,daily capacity,容量,日处理能力,处理能力",
        "opening_hours": "hours,open,营业时间,开放时间,作业时间",
        "allowed_fleet_ids": "allowed fleets,fleets,准入车队,允许车队",
    }
)
FLEET_COLUMNS = _index(
    {
        "id": "fleet id,fleet,编号,车队编号,车队",
        "name": "fleet name,名称,车队名称",
        "powertrain": "type,fuel,kind,动力,动力类型,类型,燃料",
        "truck_count": "trucks,count,number of trucks,vehicles,车辆数,数量",
        "payload_tonnes": "payload,capacity,载重,载重量,额定载重",
        "empty_tonnes": "empty weight,tare,tare weight,自重,空车重量",
        "fixed_cost": "daily cost,固定成本",
        "cost_per_driving_hour": "cost per hour,hourly cost,每小时成本,每小时行驶成本",
        "depot_id": "depot,车场",
        "shift": "working hours,班次",
        "range_km": "range,续航,续航里程",
    }
)
DISTANCE_COLUMNS = _index(
    {
        "from": "from id,from site,from site id,origin,source,起点,出发地",
        "to": "to id,to site,to site id,destination,target,终点,目的地",
        "km": "distance,distance km,distances km,kilometres,kilometers,距离,里程,公里",
        "metres": "distance m,meters,m,米",
    }
)
SHEETS = _index(
    {"sites": "site list,点位,站点,点位表", "fleets": "trucks,车队,车辆", "distances": "matrix,距离,距离矩阵"}
)

_KINDS = _index(
    {
        "SITE_KIND_DEPOT": "depot,yard,garage,车场,停车场,车库",
        "SITE_KIND_PRODUCTION": "production,production site,worksite,source,产生点,产生源,工地,产生地",
        "SITE_KIND_BACKFILL": "backfill,backfill site,fill,回填点,回填场,回填",
        "SITE_KIND_PROCESSING": "processing,processing facility,facility,plant,处理厂,处置厂,处理设施,处置场,资源化厂",
    }
)
KINDS: dict[str, int] = {word: v1.SiteKind.Value(name) for word, name in _KINDS.items()}
_POWERTRAINS = _index(
    {"POWERTRAIN_DIESEL": "diesel,柴油,柴油车,燃油", "POWERTRAIN_ELECTRIC": "electric,ev,battery,电动,电动车,纯电动"}
)
POWERTRAINS: dict[str, int] = {word: v1.Powertrain.Value(name) for word, name in _POWERTRAINS.items()}

# What a unit in a heading does to the numbers under it. None cannot be converted.
UNITS: dict[str, float | None] = (
    dict.fromkeys(("t", "tonnes", "tons", "tonne", "td", "tday", "tonnesday", "perday", "吨", "吨日", "吨天"), 1.0)
    | dict.fromkeys(("km", "公里", "千米"), 1.0)
    | dict.fromkeys(("kg", "千克", "公斤", "m", "metres", "meters", "米"), 0.001)
    | {"万吨": 10_000.0, "kt": 1_000.0, "mi": 1.609344, "miles": 1.609344}
    | dict.fromkeys(("m3", "立方米", "方", "lb", "lbs", "min", "minutes"), None)
)
NOTHING = {"", "-", "–", "—", "/", "n/a", "#n/a", "na", "null", "none", "无"}
NO_ROAD = {"unreachable", "no road", "no route", "inf", "infinity", "∞", "x", "不可达"}
