-- A Wireshark dissector for the captures that hubd writes: link type USER0, one frame to a packet.
-- Copy it to ~/.local/lib/wireshark/plugins, or run: tshark -X lua_script:comm485.lua -r FILE

local STX, ETX, DLE, ESCAPE, EXTENDED = 0x02, 0x03, 0x10, 0x40, 0x80
local HEADER = 6

local types = {}
for i, name in ipairs({
	"CONTROLLER_ACTIVE", "STATUS_REQUEST", "RESERVED_MSG1", "STATUS", "PREPARE_DATA", "DATA_REQUEST", "ACK",
	"BEGIN_TRANSFER", "DATA", "TRANSFER_COMPLETE", "DATA_ERROR", "DEVLIST_REQUEST", "CONNECT", "DISCONNECT",
	"GET_NAME", "SET_NAME", "RESERVED_MSG2", "DISPLAY_ALERT", "OPERATOR_ACK", "DEVLIST", "SELECT_VIDEO",
	"SUPPRESS", "RESET_DEVICE", "CAM_INFO_REQUEST", "CAM_INFO", "ACK_SELECT_VIDEO", "NAK", "ISESSION_CONTROL",
	"ISESSION_DATA", "TESTSIG_REQUEST", "VERINFO_REQUEST", "VERINFO", "CAMTHRESH_REQUEST", "CAMTHRESH",
	"DSP_DEBUG", "DSP_CONTEXT", "FLARE_ALERT", "FLARE_ALLCLEAR", "INIT_REQUEST", "HUB_DEVLIST_REQUEST",
	"HUB_DEVLIST", "HUB_CHANGES_REQUEST", "HUB_CHANGES", "FIND_DEVICE", "ERRORSTATS_REQUEST", "ERRORSTATS",
	"PINGTEST_REQUEST", "PINGTEST_RESULT", "PING_REQUEST", "PING", "CONTROLLER_RESET", "RU_THERE", "UR_FOUND",
	"SET_RELAY", "WARNING_RESET", "WARNING_REQUEST",
}) do
	types[i - 1] = name
end
local statuses = { [0] = "INACTIVE", "NORMAL", "FAILURE", "ALARM-NOTACK", "ALARM-ACK" }

local proto = Proto("comm485", "MEL Comm485")
local fields = {
	flags = ProtoField.uint8("comm485.flags", "Flags", base.HEX),
	to = ProtoField.uint16("comm485.to", "To", base.HEX),
	from = ProtoField.uint16("comm485.from", "From", base.HEX),
	type = ProtoField.uint16("comm485.type", "Message", base.DEC, types),
	of = ProtoField.uint16("comm485.of", "In answer to", base.DEC, types),
	device = ProtoField.uint16("comm485.device", "Device", base.HEX),
	status = ProtoField.uint16("comm485.status", "Status", base.DEC, statuses, 0x000F),
	modifiers = ProtoField.uint16("comm485.modifiers", "Modifiers", base.HEX, nil, 0xFFF0),
	data = ProtoField.bytes("comm485.data", "Data"),
	crc = ProtoField.uint16("comm485.crc", "CRC", base.HEX),
}
local flags = {}
for i, flag in ipairs({ { "ready", 0x01 }, { "active", 0x04 }, { "warning", 0x08 }, { "alarm", 0x10 }, { "masked", 0x20 }, { "flare_monitor", 0x40 } }) do
	flags[i] = ProtoField.bool("comm485.flags." .. flag[1], flag[1], 8, nil, flag[2])
	fields[flag[1]] = flags[i]
end
proto.fields = fields
local broken = ProtoExpert.new("comm485.broken", "Not a whole frame", expert.group.MALFORMED, expert.severity.ERROR)
local bad_crc = ProtoExpert.new("comm485.bad_crc", "Wrong CRC", expert.group.CHECKSUM, expert.severity.ERROR)
proto.experts = { broken, bad_crc }

-- The CRC of Appendix A, computed one bit at a time.
local function add_to_crc(crc, byte)
	for _ = 1, 8 do
		crc = crc >= 0x8000 and bit.bxor((crc - 0x8000) * 2, 0x1021) or crc * 2
	end
	return bit.bxor(crc, byte)
end

local function as_sent(crc)
	local low, high = crc % 256, math.floor(crc / 256)
	return (low == STX and 0x42 or low) + 256 * (high == STX and 0x42 or high)
end

-- Returns the body in hexadecimal and its CRC, or nothing if the packet is not one whole frame.
local function unframe(wire)
	local closing = wire:len() - 4
	if closing < 2 or wire:get_index(0) ~= STX or wire:get_index(closing) ~= DLE or wire:get_index(closing + 1) ~= ETX then
		return
	end
	local body, crc, in_flags, escaped = {}, 0xFFFF, true, false
	for i = 1, closing - 1 do
		local byte = wire:get_index(i)
		if in_flags then
			crc, in_flags = add_to_crc(crc, byte), byte >= EXTENDED
		elseif byte == DLE and not escaped then
			escaped = true
		else
			byte, escaped = escaped and bit.bxor(byte, ESCAPE) or byte, false
			crc, body[#body + 1] = add_to_crc(crc, byte), string.format("%02x", byte)
		end
	end
	if #body >= HEADER then
		return table.concat(body), crc
	end
end

local function add_message(tree, name, body)
	if name == "DISPLAY_ALERT" or name == "OPERATOR_ACK" or name == "SUPPRESS" then
		for at = HEADER, body:len() - 4, 4 do
			local entry = tree:add_le(fields.device, body(at, 2))
			entry:add_le(fields.status, body(at + 2, 2))
			entry:add_le(fields.modifiers, body(at + 2, 2))
		end
	elseif (name == "ACK" or name == "NAK") and body:len() >= HEADER + 2 then
		tree:add_le(fields.of, body(HEADER, 2))
	end
	if body:len() > HEADER then
		tree:add(fields.data, body(HEADER))
	end
end

function proto.dissector(wire, packet, root)
	packet.cols.protocol = "Comm485"
	local tree = root:add(proto, wire())
	local hex, crc = unframe(wire:bytes())
	if not hex then
		packet.cols.info = "Not a whole frame"
		tree:add_proto_expert_info(broken)
		return
	end
	local flag_tree = tree:add(fields.flags, wire(1, 1))
	for _, flag in ipairs(flags) do
		flag_tree:add(flag, wire(1, 1))
	end
	local body = ByteArray.new(hex):tvb("Unescaped body")
	tree:add_le(fields.to, body(0, 2))
	tree:add_le(fields.from, body(2, 2))
	tree:add_le(fields.type, body(4, 2))
	local name = types[body(4, 2):le_uint()] or "unknown message"
	add_message(tree, name, body)

	local sent = wire(wire:len() - 2, 2)
	local crc_item = tree:add_le(fields.crc, sent)
	if sent:le_uint() ~= as_sent(crc) then
		crc_item:add_proto_expert_info(bad_crc)
		name = name .. " [wrong CRC]"
	end
	packet.cols.dst = string.format("$%04X", body(0, 2):le_uint())
	packet.cols.src = string.format("$%04X", body(2, 2):le_uint())
	packet.cols.info = name
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, proto)
