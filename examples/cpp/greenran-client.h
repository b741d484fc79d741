// greenran's wire protocol in C++, laid out as the model of an ns-3 module. It needs libzmq and msgpack-cxx,
// and nothing from ns-3. docs/protocol.md defines each field; an empty optional one is not sent.

#ifndef GREENRAN_CLIENT_H
#define GREENRAN_CLIENT_H

#include <complex>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace greenran
{

/// A row-major complex matrix, or one for each subband.
struct Matrix
{
    std::size_t rows = 0;
    std::size_t columns = 0;
    std::vector<std::complex<double>> values;
    std::size_t subbands = 0; ///< 0 for a flat matrix, which travels with two axes

    std::complex<double> At(std::size_t row, std::size_t column) const
    {
        return values.at(row * columns + column);
    }

    std::complex<double> At(std::size_t subband, std::size_t row, std::size_t column) const
    {
        return At(subband * rows + row, column);
    }
};

struct SleepMode
{
    double powerW; ///< above the deepest mode's
    double wakeTimeS;
    double wakeEnergyJ;
};

struct Rrh
{
    uint32_t antennas;
    double maxPowerW;
    double efficiency;
    double staticPowerW;
    std::string state = "active"; ///< or "asleep", "waking", "failed"
    std::optional<double> wakeTimeS{};
    std::optional<double> wakeEnergyJ{};
    std::optional<double> csiAgeS{};
    std::optional<double> fronthaulBps{};
    std::optional<double> sleepPowerW{};
    std::vector<double> positionM{};
    std::optional<double> chainPowerW{}; ///< of each antenna; commands may then mute them, and have an airtime
    std::vector<SleepMode> sleepModes{}; ///< lightest first
    std::optional<int64_t> sleepMode{};  ///< the one that it is in, while asleep
    std::optional<bool> maySleep{};
    std::optional<double> azimuthDeg{};
};

struct User
{
    int64_t id;
    int64_t group;
    double sinrDb;
    double noiseW;
    std::optional<double> rateBps{}; ///< sent in place of sinrDb
    std::optional<double> maxSinrDb{};
    std::optional<double> priority{};
    std::optional<double> measuredSinrDb{};
    std::vector<double> positionM{};
    std::optional<std::string> name{}; ///< sent in place of id
    std::optional<double> csiAgeS{};   ///< how much older than timeS its row of the channel is
    std::optional<double> queueBits{}; ///< sent in place of sinrDb; the user must be alone in its group
};

struct Report
{
    double timeS = 0;
    std::vector<Rrh> rrhs;
    std::vector<User> users;
    Matrix channel;                     ///< users by antennas, with y = H x
    std::vector<double> channelError{}; ///< users by RRHs, row-major
    std::optional<double> applyDelayS{};
    std::optional<double> bandwidthHz{};
    std::optional<std::map<std::string, double>> meter{};
    bool singlePrecision = false; ///< halves the arrays' bytes, both ways
};

struct Command
{
    std::vector<bool> powerOn;     ///< one for each RRH
    std::vector<int64_t> admitted; ///< the ids of the admitted users that have no name
    std::vector<int64_t> groups;   ///< the group of each row of beams
    Matrix beams;                  ///< groups by antennas, with the channel's subbands
    double networkPowerW = 0;
    std::string status;
    std::vector<std::string> admittedNames;
    std::string networkId;
    uint64_t seq = 0; ///< of the report that it answers
    double timeS = 0;
    double solveS = 0;
    std::vector<int64_t> sleepMode; ///< one for each RRH, to use if it is off; empty means the deepest
    double airtime = 1;             ///< the share of the time in which the beams are on air
    std::vector<double> expectedSinrDb;      ///< one for each of admitted, if the report had a queue
    std::vector<double> expectedSinrDbNamed; ///< likewise for admittedNames
};

/// A report's bytes.
std::string Encode(const Report& report, const std::string& networkId, uint64_t seq);

/// \throws std::runtime_error if the answer is an error, with its message
Command Decode(const std::string& answer);

/// For CURVE: the 40 characters of each key, as the files of `greenran keygen` show them.
struct Keys
{
    std::string publicKey;
    std::string secretKey;
    std::string serverKey;
};

using Handle = std::unique_ptr<void, int (*)(void*)>; ///< a ZeroMQ context or socket

/// Lock-step: call Step() from a scheduled event, and simulated time waits for the command.
class GreenranClient
{
  public:
    /**
     * \param endpoint where `greenran serve` is bound; it may start later
     * \param networkId keeps this network's state apart from others' on the same server
     * \param timeoutMs how long Step() waits
     */
    GreenranClient(std::string endpoint,
                   std::string networkId,
                   int timeoutMs = 60000,
                   const std::optional<Keys>& keys = {});

    /**
     * Have one report decided.
     * \throws std::runtime_error on an error answer or a time-out; the client may then be used again
     */
    Command Step(const Report& report);

  private:
    std::string m_endpoint;
    std::string m_networkId;
    uint64_t m_seq = 0;
    Handle m_context;
    Handle m_socket;
};

/// Real time, for `greenran serve --subscribe PUBLISH --push PULL`. It has no CURVE: keep it on loopback.
class RealTimeClient
{
  public:
    RealTimeClient(const std::string& publish, const std::string& pull, std::string networkId);

    /// Send a report without waiting, and return its seq. It is lost if no controller is listening.
    uint64_t Publish(const Report& report);

    /**
     * The next command, if one comes in time that is newer than the last.
     * \throws std::runtime_error on an error answer
     */
    std::optional<Command> Poll(int timeoutMs = 0);

  private:
    std::string m_networkId;
    uint64_t m_seq = 0;
    uint64_t m_oldestWanted = 0;
    Handle m_context;
    Handle m_reports;
    Handle m_commands;
};

} // namespace greenran

#endif // GREENRAN_CLIENT_H
