// A lock-step greenran client, laid out as the model of an ns-3 module. It needs libzmq and msgpack-cxx,
// and nothing from ns-3: call Step() from a scheduled event, and simulated time waits for the command.

#ifndef GREENRAN_CLIENT_H
#define GREENRAN_CLIENT_H

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace greenran
{

/// A row-major complex matrix.
struct Matrix
{
    std::size_t rows = 0;
    std::size_t columns = 0;
    std::vector<std::complex<double>> values;

    std::complex<double> At(std::size_t row, std::size_t column) const
    {
        return values.at(row * columns + column);
    }
};

struct Rrh
{
    uint32_t antennas;
    double maxPowerW;
    double efficiency;
    double staticPowerW;
    std::string state = "active"; ///< or "asleep", "waking", "failed"
};

struct User
{
    int64_t id;
    int64_t group;
    double sinrDb;
    double noiseW;
};

struct Report
{
    double timeS = 0;
    std::vector<Rrh> rrhs;
    std::vector<User> users;
    Matrix channel; ///< users by antennas, with y = H x
};

struct Command
{
    std::vector<bool> powerOn;     ///< one for each RRH
    std::vector<int64_t> admitted; ///< user ids
    std::vector<int64_t> groups;   ///< the group of each row of beams
    Matrix beams;                  ///< groups by antennas
    double networkPowerW = 0;
    std::string status;
};

class GreenranClient
{
  public:
    /**
     * \param endpoint where `greenran serve` is bound; it may start later
     * \param networkId keeps this network's state apart from others' on the same server
     * \param timeoutMs how long Step() waits
     */
    GreenranClient(std::string endpoint, std::string networkId, int timeoutMs = 60000);
    ~GreenranClient();
    GreenranClient(const GreenranClient&) = delete;
    GreenranClient& operator=(const GreenranClient&) = delete;

    /**
     * Have one report decided.
     * \throws std::runtime_error on an error answer or a time-out; the client may then be used again
     */
    Command Step(const Report& report);

  private:
    std::string Encode(const Report& report);
    std::string Exchange(const std::string& request);

    std::string m_endpoint;
    std::string m_networkId;
    uint64_t m_seq = 0;
    void* m_context;
    void* m_socket;
};

} // namespace greenran

#endif // GREENRAN_CLIENT_H
