-- A Wireshark dissector for Sidecast's call control: the MCVideo off-network protocol (MONP), with
-- Sidecast's additions. Its tables are generated from the codec that wrote the capture.
--
--   wireshark -X lua_script:call-control.lua call-control.pcap

--[[ tables ]]

local sidecast = Proto("sidecast", "Sidecast call control (MONP)")
local sdp = Dissector.get("sdp")
local variable = -1

local type_names = {}
for code, layout in pairs(layouts) do type_names[code] = layout.name end
local type_field = ProtoField.uint8("sidecast.type", "Type", base.HEX, type_names)
local unknown_field = ProtoField.bytes("sidecast.unknown", "Unknown element")

local registered = { type_field, unknown_field }
for name, field in pairs(fields) do
  local filter, label = "sidecast." .. name, (name:gsub("_", " "):gsub("^.", string.upper))
  if field.kind == "flag" then
    field.shown = ProtoField.bool(filter, label)
  elseif field.kind ~= "number" then
    field.shown = ProtoField.string(filter, label)
  elseif field.width > 4 then
    field.shown = ProtoField.uint64(filter, label)
  elseif name == "call_id" then
    field.shown = ProtoField.uint16(filter, "Call ID", base.HEX)
  else
    field.shown = ProtoField.uint32(filter, label, base.DEC, field.names)
  end
  registered[#registered + 1] = field.shown
end
sidecast.fields = registered

local malformed = ProtoExpert.new("sidecast.malformed", "A field is cut short or has the wrong size",
  expert.group.MALFORMED, expert.severity.ERROR)
sidecast.experts = { malformed }

-- These go in the Info column, with the flags that are set.
local summarised = {
  requester = true, originator = true, caller = true, callee = true, sender = true, recipient = true, group = true,
  indication = true, reason = true, video = true, priority = true, urgency = true,
}

-- take finds the value at an offset: a length of length_octets and that many octets, or with no length, width
-- octets. It returns the value's offset and size, or nil if the message ends first.
local function take(message, offset, length_octets, width)
  if offset + length_octets > message:len() then return nil end
  if length_octets > 0 then width = message(offset, length_octets):uint() end
  if offset + length_octets + width > message:len() then return nil end
  return offset + length_octets, width
end

-- show adds one field, of which whole is all the octets and the last size are the value. It returns the value
-- as a word for the Info column, or nil if it is malformed.
local function show(field, whole, size, pinfo, tree)
  if field.width ~= variable and size ~= field.width then return nil end
  if field.kind == "flag" then
    local set = size == 0 or whole:range(whole:len() - 1):uint() ~= 0
    tree:add(field.shown, whole, set)
    return set
  end
  -- Video information starts with a source type and a length of its own.
  if field.kind == "information" then size = size - 3 end
  if size <= 0 then return nil end
  local value = whole:range(whole:len() - size)
  if field.kind == "number" then
    local number = size > 4 and value:uint64() or value:uint()
    tree:add(field.shown, whole, number)
    return field.names and field.names[number] or tostring(number)
  end
  local text = value:string(ENC_UTF_8)
  local item = tree:add(field.shown, whole, text)
  if field.kind == "sdp" then
    item:set_text("SDP")
    sdp:call(value:tvb(), pinfo, item)
  end
  return text:match("^sip:([^@]*)@") or text
end

-- walk shows the fields and elements after the type, and adds to info. It returns false at a malformed one.
local function walk(message, layout, pinfo, tree, info)
  local offset = 2
  local function step(name, tag_octets, length_octets, width)
    local start, size = take(message, offset + tag_octets, length_octets, width)
    if not start then return false end
    local whole = message(offset, start + size - offset)
    offset = start + size
    if not name then
      tree:add(unknown_field, whole)
      return true
    end
    local word = show(fields[name], whole, size, pinfo, tree)
    if word == true then
      info[#info + 1] = name
    elseif word and name == "call_id" then
      info[#info + 1] = string.format("call=%04x", tonumber(word))
    elseif word and summarised[name] then
      info[#info + 1] = name .. "=" .. word
    end
    return word ~= nil
  end

  for _, name in ipairs(layout) do
    local width = fields[name].width
    if not step(name, 0, width == variable and 2 or 0, width) then return false end
  end
  while offset < message:len() do
    local element = elements[message(offset, 1):uint()]
    if not step(element.field, 1, element.length_octets, element.width) then return false end
  end
  return true
end

function sidecast.dissector(message, pinfo, root)
  if message:len() < 2 or message(0, 1):uint() ~= carrier then return 0 end
  local code = message(1, 1):uint()
  local layout = layouts[code]
  local info = { layout and layout.name or string.format("type-%02x", code) }
  local tree = root:add(sidecast, message())
  tree:add(type_field, message(1, 1))
  if layout and not walk(message, layout, pinfo, tree, info) then
    tree:add_proto_expert_info(malformed)
    info[#info + 1] = "[malformed]"
  end
  -- Wireshark's SDP dissector has written to both columns.
  pinfo.cols.info:clear_fence()
  pinfo.cols.protocol:set("MONP")
  pinfo.cols.info:set(table.concat(info, " "))
  return message:len()
end

DissectorTable.get("udp.port"):add(port, sidecast)
