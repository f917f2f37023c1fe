// A SoapySDR module for tests. I counts samples and Q names the channel. Reads are short, and timed.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <cstdlib>

using namespace SoapySDR;

struct Ramp : Device {
    double frequency = 0, rate = 0, gain[3] = {};
    std::vector<size_t> channels;
    long long clock = 0, queued = 0;
    int reads = 0, fault = 0;
    bool running = false;

    size_t getNumChannels(int) const override { return 3; }
    void setFrequency(int, size_t, double hz, const Kwargs &) override { frequency = hz; }
    double getFrequency(int, size_t) const override { return frequency; }
    void setSampleRate(int, size_t, double hz) override { rate = hz; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setGain(int, size_t channel, double db) override { gain[channel] = db > 40 ? 40 : db; }
    double getGain(int, size_t channel) const override { return gain[channel]; }
    bool hasHardwareTime(const std::string &) const override { return true; }

    // The PPS comes as often as it is asked for.
    mutable long long pulses = 5;
    Kwargs settings[3];
    std::vector<std::string> listTimeSources() const override { return {"external"}; }
    long long getHardwareTime(const std::string &what) const override { return what == "PPS" ? ++pulses : 0; }
    void setHardwareTime(long long ns, const std::string &what) override { pulses = what == "PPS" ? ns - 1 : pulses; }
    ArgInfoList getSettingInfo(int, size_t) const override {
        ArgInfoList list(2);
        list[0].key = "all_lo_source", list[1].key = "all_lo_export_enabled";
        return list;
    }
    void writeSetting(int, size_t n, const std::string &key, const std::string &value) override { settings[n][key] = value; }
    std::string readSetting(int, size_t n, const std::string &key) const override { return settings[n].at(key); }

    Stream *setupStream(int, const std::string &, const std::vector<size_t> &wanted, const Kwargs &given) override {
        if (given.count("first")) clock = std::atoi(given.at("first").c_str());
        channels = wanted;
        return reinterpret_cast<Stream *>(this);
    }
    int activateStream(Stream *, int flags, long long, size_t) override {
        running = flags & SOAPY_SDR_HAS_TIME;  // As on a USRP, several channels need a timed start.
        return running ? 0 : SOAPY_SDR_STREAM_ERROR;
    }
    int deactivateStream(Stream *, int, long long) override {
        running = false, queued = 300;
        return 0;
    }
    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &ns, long) override {
        if (queued <= 0 && !running) return SOAPY_SDR_TIMEOUT;
        if (++reads == 2) return SOAPY_SDR_TIMEOUT;
        if (reads == 6 && fault < 0) return fault;
        if (reads == 6) clock += fault;
        const int count = room < 100 ? room : 100;
        for (size_t row = 0; row < channels.size(); row++)
            for (int n = 0; n < count; n++) {
                float *sample = static_cast<float *>(buffers[row]) + 2 * n;
                sample[0] = queued > 0 ? -0.5f : (clock + n) / 4096.0f;
                sample[1] = channels[row] / 2.0f;
            }
        flags = SOAPY_SDR_HAS_TIME, ns = clock * 1e9 / rate;
        clock += count, queued -= count;
        return count;
    }
};

static KwargsList find(const Kwargs &arguments) { return {arguments}; }
static Device *make(const Kwargs &arguments) {
    Ramp *radio = new Ramp;
    radio->fault = std::atoi(arguments.at("fault").c_str());
    return radio;
}
static Registry registration("ramp", &find, &make, SOAPY_SDR_ABI_VERSION);
