// Closes the loop from C++: greenran-example [ENDPOINT]
// It exits with 1 unless users are served, and every admitted one gets its SINR target.

#include "greenran-client.h"

#include <cmath>
#include <iostream>
#include <random>

using namespace greenran;

namespace
{

constexpr int STEPS = 50;
constexpr std::size_t RRHS = 4;
constexpr uint32_t ANTENNAS = 2;
constexpr double INTERVAL_S = 0.02;

/// RRHs along a street, and users whose channels fade slowly.
class Street
{
  public:
    Street()
    {
        m_report.rrhs.assign(RRHS, Rrh{ANTENNAS, 1.0, 0.25, 5.6});
        for (int64_t id = 0; id < 5; ++id)
        {
            m_report.users.push_back({id, id / 2, 3.0, 1e-12});
        }
        m_report.channel = {m_report.users.size(), RRHS * ANTENNAS, {}};
        m_report.channel.values.resize(m_report.channel.rows * m_report.channel.columns);
        Fade(0);
    }

    /// In ns-3 this would end with Simulator::Schedule(Seconds(INTERVAL_S), &Street::Control, this, ...).
    void Control(GreenranClient& client)
    {
        const Command command = client.Step(m_report);
        for (std::size_t rrh = 0; rrh < RRHS; ++rrh)
        {
            m_report.rrhs[rrh].state = command.powerOn.at(rrh) ? "active" : "asleep";
        }
        for (int64_t id : command.admitted)
        {
            ++(SinrDb(id, command) >= m_report.users.at(id).sinrDb - 1e-4 ? m_served : m_missed);
        }
        m_powerW += command.networkPowerW;
        m_report.timeS += INTERVAL_S;
        Fade(0.99);
    }

    bool PrintResult() const
    {
        std::cout << "commands=" << STEPS << " served=" << m_served << " missed=" << m_missed
                  << " mean_power_w=" << m_powerW / STEPS << '\n';
        return m_served > 0 && m_missed == 0;
    }

  private:
    void Fade(double correlation)
    {
        std::normal_distribution<double> normal(0, std::sqrt((1 - correlation * correlation) / 2));
        Matrix& channel = m_report.channel;
        for (std::size_t user = 0; user < channel.rows; ++user)
        {
            for (std::size_t antenna = 0; antenna < channel.columns; ++antenna)
            {
                const double distanceM = std::hypot(20 + 60.0 * user - 100.0 * (antenna / ANTENNAS), 20);
                const std::complex<double> fresh{normal(m_random), normal(m_random)};
                std::complex<double>& gain = channel.values[user * channel.columns + antenna];
                gain = correlation * gain + 1e-2 * std::pow(distanceM, -1.7) * fresh;
            }
        }
    }

    /// A user's id is its row here. It receives H[k] times the beam, with no conjugate.
    double SinrDb(int64_t id, const Command& command) const
    {
        const User& user = m_report.users.at(id);
        double signalW = 0;
        double restW = user.noiseW;
        for (std::size_t row = 0; row < command.groups.size(); ++row)
        {
            std::complex<double> received;
            for (std::size_t antenna = 0; antenna < command.beams.columns; ++antenna)
            {
                if (command.powerOn.at(antenna / ANTENNAS))
                {
                    received += m_report.channel.At(id, antenna) * command.beams.At(row, antenna);
                }
            }
            (command.groups[row] == user.group ? signalW : restW) += std::norm(received);
        }
        return 10 * std::log10(signalW / restW);
    }

    Report m_report;
    std::mt19937 m_random{1};
    int m_served = 0;
    int m_missed = 0;
    double m_powerW = 0;
};

} // namespace

int
main(int argc, char* argv[])
{
    try
    {
        GreenranClient client(argc > 1 ? argv[1] : "tcp://127.0.0.1:5555", "cpp-example");
        Street street;
        for (int step = 0; step < STEPS; ++step)
        {
            street.Control(client);
        }
        return street.PrintResult() ? 0 : 1;
    }
    catch (const std::exception& error)
    {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
