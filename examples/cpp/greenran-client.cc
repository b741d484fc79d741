#include "greenran-client.h"

#define MSGPACK_NO_BOOST
#include <msgpack.hpp>
#include <zmq.h>

#include <cerrno>
#include <cstring>
#include <map>
#include <stdexcept>
#include <utility>

// std::complex<double> is two doubles, real first: on such a machine that is the wire's complex128.
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "arrays travel little-endian");

namespace greenran
{
namespace
{

using Packer = msgpack::packer<msgpack::sbuffer>;
using Map = std::map<std::string, msgpack::object>;

template <typename T>
void
Put(Packer& packer, const char* key, const T& value)
{
    packer.pack(std::string(key)).pack(value);
}

void
PutMatrix(Packer& packer, const char* key, const Matrix& matrix)
{
    const uint32_t bytes = matrix.values.size() * sizeof(std::complex<double>);
    packer.pack(std::string(key)).pack_map(3);
    Put(packer, "shape", std::vector<std::size_t>{matrix.rows, matrix.columns});
    Put(packer, "dtype", std::string("complex128"));
    packer.pack(std::string("data")).pack_bin(bytes);
    packer.pack_bin_body(reinterpret_cast<const char*>(matrix.values.data()), bytes);
}

Matrix
ReadMatrix(const Map& array)
{
    const auto shape = array.at("shape").as<std::vector<std::size_t>>();
    const auto data = array.at("data").as<std::vector<char>>();
    Matrix matrix{shape.at(0), shape.at(1), {}};
    matrix.values.resize(data.size() / sizeof(std::complex<double>));
    if (matrix.values.size() != matrix.rows * matrix.columns)
    {
        throw std::runtime_error("the beams' data does not fit their shape");
    }
    if (!matrix.values.empty())
    {
        std::memcpy(matrix.values.data(), data.data(), matrix.values.size() * sizeof(std::complex<double>));
    }
    return matrix;
}

} // namespace

GreenranClient::GreenranClient(std::string endpoint, std::string networkId, int timeoutMs)
    : m_endpoint(std::move(endpoint)),
      m_networkId(std::move(networkId)),
      m_context(zmq_ctx_new()),
      m_socket(zmq_socket(m_context, ZMQ_REQ))
{
    // RELAXED lets a report follow a time-out, and CORRELATE then drops the late answer.
    const std::pair<int, int> options[] = {{ZMQ_LINGER, 0},
                                           {ZMQ_IMMEDIATE, 1},
                                           {ZMQ_REQ_RELAXED, 1},
                                           {ZMQ_REQ_CORRELATE, 1},
                                           {ZMQ_SNDTIMEO, timeoutMs},
                                           {ZMQ_RCVTIMEO, timeoutMs}};
    for (const auto& [option, value] : options)
    {
        zmq_setsockopt(m_socket, option, &value, sizeof value);
    }
    if (zmq_connect(m_socket, m_endpoint.c_str()) != 0)
    {
        const std::string cause = zmq_strerror(zmq_errno());
        zmq_close(m_socket);
        zmq_ctx_term(m_context);
        throw std::runtime_error("cannot connect to " + m_endpoint + ": " + cause);
    }
}

GreenranClient::~GreenranClient()
{
    zmq_close(m_socket);
    zmq_ctx_term(m_context);
}

Command
GreenranClient::Step(const Report& report)
{
    const std::string bytes = Exchange(Encode(report));
    const msgpack::object_handle handle = msgpack::unpack(bytes.data(), bytes.size());
    const Map answer = handle->as<Map>();
    if (answer.at("type").as<std::string>() == "error")
    {
        throw std::runtime_error(m_endpoint + " refused the report: " + answer.at("message").as<std::string>());
    }
    Command command;
    answer.at("power_on").convert(command.powerOn);
    answer.at("admitted").convert(command.admitted);
    answer.at("groups").convert(command.groups);
    answer.at("network_power_w").convert(command.networkPowerW);
    answer.at("status").convert(command.status);
    command.beams = ReadMatrix(answer.at("beams").as<Map>());
    return command;
}

std::string
GreenranClient::Encode(const Report& report)
{
    msgpack::sbuffer buffer;
    Packer packer(buffer);
    packer.pack_map(8);
    Put(packer, "v", 1);
    Put(packer, "type", std::string("report"));
    Put(packer, "network_id", m_networkId);
    Put(packer, "seq", m_seq++);
    Put(packer, "time_s", report.timeS);
    packer.pack(std::string("rrhs")).pack_array(report.rrhs.size());
    for (const Rrh& rrh : report.rrhs)
    {
        packer.pack_map(5);
        Put(packer, "antennas", rrh.antennas);
        Put(packer, "max_power_w", rrh.maxPowerW);
        Put(packer, "efficiency", rrh.efficiency);
        Put(packer, "static_power_w", rrh.staticPowerW);
        Put(packer, "state", rrh.state);
    }
    packer.pack(std::string("users")).pack_array(report.users.size());
    for (const User& user : report.users)
    {
        packer.pack_map(4);
        Put(packer, "id", user.id);
        Put(packer, "group", user.group);
        Put(packer, "sinr_db", user.sinrDb);
        Put(packer, "noise_w", user.noiseW);
    }
    PutMatrix(packer, "channel", report.channel);
    return std::string(buffer.data(), buffer.size());
}

std::string
GreenranClient::Exchange(const std::string& request)
{
    zmq_msg_t message;
    zmq_msg_init(&message);
    if (zmq_send(m_socket, request.data(), request.size(), 0) < 0 || zmq_msg_recv(&message, m_socket, 0) < 0)
    {
        const std::string cause = zmq_errno() == EAGAIN ? "timed out" : zmq_strerror(zmq_errno());
        zmq_msg_close(&message);
        throw std::runtime_error("no answer from " + m_endpoint + ": " + cause);
    }
    std::string answer(static_cast<const char*>(zmq_msg_data(&message)), zmq_msg_size(&message));
    zmq_msg_close(&message);
    return answer;
}

} // namespace greenran
