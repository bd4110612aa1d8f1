# Starts a Gaugeline command when Windows starts, and again within a minute if it ends. Run as administrator:
#   .\install-windows-task.ps1 -Clone C:\gaugeline -Workshop C:\workshop
# Run `python run check -w C:\workshop` once beforehand, so that the libraries are installed.
param(
    [Parameter(Mandatory)] [string] $Clone,
    [Parameter(Mandatory)] [string] $Workshop,
    [ValidateSet("up", "collect", "web", "watch", "worker", "schedule", "prefect-server")] [string] $Command = "up"
)
$ErrorActionPreference = "Stop"

$python = Join-Path $Clone ".venv\Scripts\python.exe"
$action = New-ScheduledTaskAction -Execute $python -Argument "-P -m gaugeline $Command" -WorkingDirectory $Workshop
$triggers = @(
    (New-ScheduledTaskTrigger -AtStartup),
    (New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 1))
)
# By default Windows would end the task after three days, and whenever the PC is on battery.
$settings = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) -MultipleInstances IgnoreNew `
    -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries -StartWhenAvailable -Priority 4
$user = Get-Credential -Message "The account that owns $Workshop"
Register-ScheduledTask -TaskName "Gaugeline $Command" -Action $action -Trigger $triggers -Settings $settings `
    -User $user.UserName -Password $user.GetNetworkCredential().Password
