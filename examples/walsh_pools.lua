-- A Wireshark dissector for walsh-pools, on any UDP port.
--   tshark -X lua_script:examples/walsh_pools.lua -r cell.pcap -Y 'walsh.type == "attached"'

local walsh = Proto("walsh", "walsh-pools")

local FRAME = { "stream", "number", "part", "parts", "body" }
local MESSAGES = {
    hello = { "nonce", "padding" },
    challenge = { "nonce", "token" },
    attach = { "token", "seq", "user", "level" },
    attached = { "token", "seq", "frame", "user", "identity", "row", "layout" },
    refused = { "token", "seq", "user", "reason", "detail" },
    demand = { "token", "seq", "user", "first", "wants", "wanted_sizes", "geometry" },
    detach = { "token", "seq", "user" },
    ack = { "token", "seq", "frame", "gone" },
    reset = { "token" },
    observe = { "token", "seq", "describe", "pool", "level" },
    frame = FRAME,
    feed = FRAME,
    description = { "token", "seq", "part", "parts", "body" },
}
local LAYOUT = {
    "stream", "pool", "scheme", "air", "frame_us", "n", "k", "l", "search", "refresh",
    "spreading_factor", "codes", "rates", "control_codes", "seed", "sizes", "mix", "max_attempts",
    "coverage", "short_blocks", "profile", "own_codes", "antennas",
}
local IN_SUMMARY = { user = true, number = true, part = true, reason = true, pool = true }
-- A message may end before these.
local ADDED = {
    level = true, seed = true, sizes = true, mix = true, wanted_sizes = true, max_attempts = true,
    geometry = true, coverage = true, short_blocks = true, profile = true, own_codes = true,
    antennas = true,
}
local TAG_BYTES = 16
local MOST_DEPTH = 4

local fields, kinds = {}, {}
local function declare(kind, make, names)
    for name in names:gmatch("%S+") do
        fields[name], kinds[name] = make("walsh." .. name, name), kind
    end
end
declare("number", ProtoField.uint64, [[version stream number part parts seq user frame identity
    first gone describe frame_us n k l refresh spreading_factor rates control_codes level seed
    hint_table sizes mix max_attempts coverage short_blocks antennas]])
declare("text", ProtoField.string, "type reason detail pool scheme air search signalling profile")
declare("bytes", ProtoField.bytes, [[nonce padding token row wants wanted_sizes geometry body codes
    own_codes tag]])
walsh.fields = fields
local malformed = ProtoExpert.new(
    "walsh.malformed", "Malformed message", expert.group.MALFORMED, expert.severity.ERROR)
walsh.experts = { malformed }

-- The msgpack types with a length or value after the lead byte, and that field's size.
local PREFIXED = {
    [0xc4] = { "bytes", 1 }, [0xc5] = { "bytes", 2 }, [0xc6] = { "bytes", 4 },
    [0xcc] = { "number", 1 }, [0xcd] = { "number", 2 }, [0xce] = { "number", 4 },
    [0xcf] = { "number", 8 }, [0xd9] = { "text", 1 }, [0xda] = { "text", 2 },
    [0xdb] = { "text", 4 }, [0xdc] = { "array", 2 }, [0xdd] = { "array", 4 },
}

-- Gives the item at `at`, and where the next starts.
local function read(tvb, at, depth)
    local lead, start = tvb(at, 1):uint(), at + 1
    local kind, size
    if lead < 0x80 or lead == 0xc2 or lead == 0xc3 then
        local value = lead < 0x80 and lead or lead - 0xc2
        return { kind = "number", range = tvb(at, 1), value = UInt64(value) }, start
    elseif lead >= 0x90 and lead < 0xa0 then
        kind, size = "array", lead - 0x90
    elseif lead >= 0xa0 and lead < 0xc0 then
        kind, size = "text", lead - 0xa0
    else
        local prefix = tvb(start, PREFIXED[lead][2])
        kind, start = PREFIXED[lead][1], start + prefix:len()
        if kind == "number" then
            return { kind = kind, range = prefix, value = prefix:uint64() }, start
        end
        size = prefix:uint()
    end
    local item = { kind = kind }
    if kind == "array" then
        assert(depth < MOST_DEPTH)
        for index = 1, size do item[index], start = read(tvb, start, depth + 1) end
        item.range = tvb(at, start - at)
        return item, start
    end
    item.range = size > 0 and tvb(start, size) or nil
    item.value = kind == "text" and item.range and item.range:string(ENC_UTF_8) or nil
    return item, start + size
end

local layouts = {} -- by stream, from the attached messages seen so far
function walsh.init() layouts = {} end

local function show(tree, name, item, summary)
    if not item and ADDED[name] then
        return
    elseif name == "layout" then
        layouts[tostring(item[1].value)] = { scheme = item[3].value, air = item[4].value }
        local branch = tree:add(item.range, "layout")
        for index, inner in ipairs(LAYOUT) do show(branch, inner, item[index], summary) end
    elseif item.kind == "array" then
        for _, member in ipairs(item) do show(tree, name, member, summary) end
    elseif item.range then
        assert(item.kind == kinds[name])
        if not item.value then return tree:add(fields[name], item.range) end
        tree:add(fields[name], item.range, item.value)
        if IN_SUMMARY[name] and #summary < 5 then
            summary[#summary + 1] = name .. "=" .. tostring(item.value)
        end
    end
end

-- At code level a frame starts with its grants or hint.
local function show_signalling(tree, message)
    local layout, body = layouts[tostring(message[3].value)], message[7].range
    if not layout or layout.air ~= "codes" or message[5].value ~= UInt64(0) then return end
    local length, digits = math.min(body(0, 2):uint(), 8 * (body:len() - 2)), {}
    if length == 0 then return end
    local range = body(2, math.ceil(length / 8))
    for index = 1, length do digits[index] = range:bitfield(index - 1, 1) end
    tree:add(fields.signalling, range, table.concat(digits))
    if layout.scheme:match("^hinted:") and layout.scheme ~= "hinted:1" then
        tree:add(fields.hint_table, range, UInt64(tonumber(table.concat(digits), 2)))
    end
end

local function dissect(tvb, pinfo, root)
    -- An array, version 1, and the name of a message.
    if tvb:len() < 6 or tvb(0, 1):bitfield(0, 4) ~= 9 or tvb(1, 1):uint() ~= 1 then return false end
    local named, name = pcall(read, tvb, 2, MOST_DEPTH)
    local names = named and MESSAGES[name.value or ""]
    if not names then return false end

    local tree, summary = root:add(walsh, tvb()), { name.value }
    local whole = pcall(function()
        local message, after = read(tvb, 0, 0)
        show(tree, "version", message[1], summary)
        show(tree, "type", message[2], summary)
        for index, field in ipairs(names) do show(tree, field, message[index + 2], summary) end
        if name.value == "frame" then show_signalling(tree, message) end
        if tvb:len() - after == TAG_BYTES then tree:add(fields.tag, tvb(after, TAG_BYTES)) end
    end)
    if not whole then tree:add_proto_expert_info(malformed) end
    pinfo.cols.protocol = "WALSH"
    pinfo.cols.info = table.concat(summary, " ")
    return true
end

function walsh.dissector(tvb, pinfo, root)
    return dissect(tvb, pinfo, root) and tvb:len() or 0
end
DissectorTable.get("udp.port"):add(9500, walsh)
walsh:register_heuristic("udp", dissect)
