#include "greenran-client.h"

#define MSGPACK_NO_BOOST
#include <msgpack.hpp>
#include <zmq.h>

#include <algorithm>
#include <cerrno>
#include <stdexcept>
#include <utility>

// std::complex<double> is two doubles, real first: on such a machine that is the wire's complex128.
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "arrays travel little-endian");

namespace greenran
{
namespace
{

using Map = std::map<std::string, msgpack::object>;

/// Builds a map whose values live in `zone`.
struct Writer
{
    msgpack::zone& zone;
    Map map{};

    template <typename T>
    void Put(const char* key, const T& value)
    {
        map[key] = msgpack::object(value, zone);
    }

    template <typename T>
    void Put(const char* key, const std::optional<T>& value)
    {
        if (value)
        {
            Put(key, *value);
        }
    }

    /// An ARRAY of the values, each converted to `Sent`.
    template <typename Sent, typename T>
    void PutArray(const char* key, const std::vector<std::size_t>& shape, const char* dtype, const T& values)
    {
        const std::vector<Sent> sent(values.begin(), values.end());
        const char* bytes = reinterpret_cast<const char*>(sent.data());
        Writer array{zone};
        array.Put("shape", shape);
        array.Put("dtype", std::string(dtype));
        array.Put("data", std::vector<char>(bytes, bytes + sent.size() * sizeof(Sent)));
        Put(key, array.map);
    }
};

Map
ToMap(const SleepMode& mode, msgpack::zone& zone)
{
    Writer out{zone};
    out.Put("power_w", mode.powerW);
    out.Put("wake_time_s", mode.wakeTimeS);
    out.Put("wake_energy_j", mode.wakeEnergyJ);
    return out.map;
}

template <typename T>
std::vector<Map> ToMaps(const std::vector<T>& entries, msgpack::zone& zone);

Map
ToMap(const Rrh& rrh, msgpack::zone& zone)
{
    Writer out{zone};
    out.Put("antennas", rrh.antennas);
    out.Put("max_power_w", rrh.maxPowerW);
    out.Put("efficiency", rrh.efficiency);
    out.Put("static_power_w", rrh.staticPowerW);
    out.Put("state", rrh.state);
    out.Put("wake_time_s", rrh.wakeTimeS);
    out.Put("wake_energy_j", rrh.wakeEnergyJ);
    out.Put("csi_age_s", rrh.csiAgeS);
    out.Put("fronthaul_bps", rrh.fronthaulBps);
    out.Put("sleep_power_w", rrh.sleepPowerW);
    out.Put("chain_power_w", rrh.chainPowerW);
    out.Put("sleep_mode", rrh.sleepMode);
    out.Put("may_sleep", rrh.maySleep);
    out.Put("azimuth_deg", rrh.azimuthDeg);
    if (!rrh.sleepModes.empty())
    {
        out.Put("sleep_modes", ToMaps(rrh.sleepModes, zone));
    }
    if (!rrh.positionM.empty())
    {
        out.Put("position_m", rrh.positionM);
    }
    return out.map;
}

Map
ToMap(const User& user, msgpack::zone& zone)
{
    Writer out{zone};
    user.name ? out.Put("id", user.name) : out.Put("id", user.id);
    out.Put("rate_bps", user.rateBps);
    out.Put("queue_bits", user.queueBits);
    if (!user.rateBps && !user.queueBits)
    {
        out.Put("sinr_db", user.sinrDb);
    }
    out.Put("group", user.group);
    out.Put("noise_w", user.noiseW);
    out.Put("max_sinr_db", user.maxSinrDb);
    out.Put("priority", user.priority);
    out.Put("measured_sinr_db", user.measuredSinrDb);
    out.Put("csi_age_s", user.csiAgeS);
    if (!user.positionM.empty())
    {
        out.Put("position_m", user.positionM);
    }
    return out.map;
}

template <typename T>
std::vector<Map>
ToMaps(const std::vector<T>& entries, msgpack::zone& zone)
{
    std::vector<Map> maps;
    for (const T& entry : entries)
    {
        maps.push_back(ToMap(entry, zone));
    }
    return maps;
}

template <typename Real>
void
PutChannel(Writer& out, const Report& report, const char* complexType, const char* realType)
{
    const Matrix& channel = report.channel;
    std::vector<std::size_t> shape{channel.rows, channel.columns};
    if (channel.subbands > 0)
    {
        shape.insert(shape.begin(), channel.subbands);
    }
    out.PutArray<std::complex<Real>>("channel", shape, complexType, channel.values);
    if (!report.channelError.empty())
    {
        out.PutArray<Real>("channel_error", {channel.rows, report.rrhs.size()}, realType, report.channelError);
    }
}

template <typename Sent>
std::vector<std::complex<double>>
ReadData(const std::vector<char>& data)
{
    std::vector<Sent> sent(data.size() / sizeof(Sent));
    std::copy_n(data.begin(), sent.size() * sizeof(Sent), reinterpret_cast<char*>(sent.data()));
    return {sent.begin(), sent.end()};
}

/// Appends the numbers of nested lists to `numbers`, and notes the length at each depth in `shape`.
void
ReadLists(const msgpack::object& node, std::size_t depth, std::vector<std::size_t>& shape, std::vector<double>& numbers)
{
    if (node.type != msgpack::type::ARRAY)
    {
        numbers.push_back(node.as<double>());
        return;
    }
    shape.resize(std::max(shape.size(), depth + 1));
    shape[depth] = node.via.array.size;
    for (const msgpack::object& child : node.as<std::vector<msgpack::object>>())
    {
        ReadLists(child, depth + 1, shape, numbers);
    }
}

Matrix
ReadBeams(const Map& array, std::size_t groups)
{
    Matrix beams{groups, 0, {}};
    std::vector<std::size_t> shape;
    if (array.count("re"))
    {
        std::vector<double> real, imaginary;
        ReadLists(array.at("re"), 0, shape, real);
        ReadLists(array.at("im"), 0, shape, imaginary);
        shape.resize(shape.size() + (groups == 0)); // empty lists do not tell their width
        for (std::size_t at = 0; at < real.size(); ++at)
        {
            beams.values.emplace_back(real[at], imaginary.at(at));
        }
    }
    else
    {
        array.at("shape").convert(shape);
        const auto data = array.at("data").as<std::vector<char>>();
        const bool single = array.at("dtype").as<std::string>() == "complex64";
        beams.values = single ? ReadData<std::complex<float>>(data) : ReadData<std::complex<double>>(data);
    }
    beams.subbands = shape.size() == 3 ? shape[0] : 0;
    beams.columns = shape.at(shape.size() - 1);
    if (beams.values.size() != std::max<std::size_t>(beams.subbands, 1) * groups * beams.columns)
    {
        throw std::runtime_error("the beams' data does not fit their shape");
    }
    return beams;
}

void
Check(int result, const std::string& what)
{
    if (result < 0)
    {
        throw std::runtime_error(what + ": " + (zmq_errno() == EAGAIN ? "timed out" : zmq_strerror(zmq_errno())));
    }
}

void
Set(const Handle& socket, int option, int value)
{
    Check(zmq_setsockopt(socket.get(), option, &value, sizeof value), "cannot set a socket's option");
}

Handle
Open(const Handle& context, int type)
{
    Handle socket(zmq_socket(context.get(), type), zmq_close);
    Set(socket, ZMQ_LINGER, 0);
    return socket;
}

/// The next message. If there is none, zmq_errno() says why.
std::optional<std::string>
Receive(const Handle& socket)
{
    zmq_msg_t message;
    zmq_msg_init(&message);
    if (zmq_msg_recv(&message, socket.get(), 0) < 0)
    {
        return {};
    }
    std::string bytes(static_cast<const char*>(zmq_msg_data(&message)), zmq_msg_size(&message));
    zmq_msg_close(&message);
    return bytes;
}

} // namespace

std::string
Encode(const Report& report, const std::string& networkId, uint64_t seq)
{
    msgpack::zone zone;
    Writer out{zone};
    out.Put("v", 1);
    out.Put("type", std::string("report"));
    out.Put("network_id", networkId);
    out.Put("seq", seq);
    out.Put("time_s", report.timeS);
    out.Put("rrhs", ToMaps(report.rrhs, zone));
    out.Put("users", ToMaps(report.users, zone));
    out.Put("apply_delay_s", report.applyDelayS);
    out.Put("bandwidth_hz", report.bandwidthHz);
    out.Put("meter", report.meter);
    report.singlePrecision ? PutChannel<float>(out, report, "complex64", "float32")
                           : PutChannel<double>(out, report, "complex128", "float64");
    msgpack::sbuffer buffer;
    msgpack::pack(buffer, out.map);
    return std::string(buffer.data(), buffer.size());
}

Command
Decode(const std::string& bytes)
{
    const msgpack::object_handle handle = msgpack::unpack(bytes.data(), bytes.size());
    const Map answer = handle->as<Map>();
    if (answer.at("type").as<std::string>() == "error")
    {
        throw std::runtime_error("greenran refused the report: " + answer.at("message").as<std::string>());
    }
    Command command;
    answer.at("network_id").convert(command.networkId);
    answer.at("seq").convert(command.seq);
    answer.at("time_s").convert(command.timeS);
    answer.at("power_on").convert(command.powerOn);
    answer.at("groups").convert(command.groups);
    answer.at("network_power_w").convert(command.networkPowerW);
    answer.at("status").convert(command.status);
    answer.at("solve_s").convert(command.solveS);
    if (answer.count("sleep_mode"))
    {
        answer.at("sleep_mode").convert(command.sleepMode);
    }
    if (answer.count("airtime"))
    {
        answer.at("airtime").convert(command.airtime);
    }
    std::vector<double> expectedDb;
    if (answer.count("expected_sinr_db"))
    {
        answer.at("expected_sinr_db").convert(expectedDb);
    }
    const auto ids = answer.at("admitted").as<std::vector<msgpack::object>>();
    for (std::size_t at = 0; at < ids.size(); ++at)
    {
        const bool named = ids[at].type == msgpack::type::STR;
        named ? command.admittedNames.push_back(ids[at].as<std::string>())
              : command.admitted.push_back(ids[at].as<int64_t>());
        if (!expectedDb.empty())
        {
            (named ? command.expectedSinrDbNamed : command.expectedSinrDb).push_back(expectedDb.at(at));
        }
    }
    command.beams = ReadBeams(answer.at("beams").as<Map>(), command.groups.size());
    return command;
}

GreenranClient::GreenranClient(std::string endpoint,
                               std::string networkId,
                               int timeoutMs,
                               const std::optional<Keys>& keys)
    : m_endpoint(std::move(endpoint)),
      m_networkId(std::move(networkId)),
      m_context(zmq_ctx_new(), zmq_ctx_term),
      m_socket(Open(m_context, ZMQ_REQ))
{
    // RELAXED lets a report follow a time-out, and CORRELATE then drops the late answer.
    for (int option : {ZMQ_IMMEDIATE, ZMQ_REQ_RELAXED, ZMQ_REQ_CORRELATE})
    {
        Set(m_socket, option, 1);
    }
    Set(m_socket, ZMQ_SNDTIMEO, timeoutMs);
    Set(m_socket, ZMQ_RCVTIMEO, timeoutMs);
    if (keys)
    {
        for (const auto& [option, key] : {std::pair{ZMQ_CURVE_PUBLICKEY, keys->publicKey},
                                          std::pair{ZMQ_CURVE_SECRETKEY, keys->secretKey},
                                          std::pair{ZMQ_CURVE_SERVERKEY, keys->serverKey}})
        {
            Check(zmq_setsockopt(m_socket.get(), option, key.c_str(), key.size() + 1),
                  "a CURVE key must have 40 characters");
        }
    }
    Check(zmq_connect(m_socket.get(), m_endpoint.c_str()), "cannot connect to " + m_endpoint);
}

Command
GreenranClient::Step(const Report& report)
{
    const std::string request = Encode(report, m_networkId, m_seq++);
    const std::string silence = "no answer from " + m_endpoint;
    Check(zmq_send(m_socket.get(), request.data(), request.size(), 0), silence);
    const std::optional<std::string> answer = Receive(m_socket);
    Check(answer ? 0 : -1, silence);
    return Decode(*answer);
}

RealTimeClient::RealTimeClient(const std::string& publish, const std::string& pull, std::string networkId)
    : m_networkId(std::move(networkId)),
      m_context(zmq_ctx_new(), zmq_ctx_term),
      m_reports(Open(m_context, ZMQ_PUB)),
      m_commands(Open(m_context, ZMQ_PULL))
{
    Check(zmq_bind(m_reports.get(), publish.c_str()), "cannot bind " + publish);
    Check(zmq_bind(m_commands.get(), pull.c_str()), "cannot bind " + pull);
}

uint64_t
RealTimeClient::Publish(const Report& report)
{
    const std::string bytes = Encode(report, m_networkId, m_seq);
    Check(zmq_send(m_reports.get(), bytes.data(), bytes.size(), 0), "cannot publish");
    return m_seq++;
}

std::optional<Command>
RealTimeClient::Poll(int timeoutMs)
{
    Set(m_commands, ZMQ_RCVTIMEO, timeoutMs);
    while (const std::optional<std::string> answer = Receive(m_commands))
    {
        Command command = Decode(*answer);
        // A seq that was never sent answers an earlier run of this program.
        if (command.seq >= m_oldestWanted && command.seq < m_seq)
        {
            m_oldestWanted = command.seq + 1;
            return command;
        }
    }
    return {};
}

} // namespace greenran
