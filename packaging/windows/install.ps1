# Adds this folder's Depthscope to the user's Start menu and file types. -Remove undoes that.
# Not yet run on Windows.
param([switch]$Remove)
$ErrorActionPreference = "Stop"
$program = Join-Path $PSScriptRoot "depthscope-window.exe"
$shortcut = Join-Path ([Environment]::GetFolderPath("Programs")) "Depthscope.lnk"
$classes = "HKCU:\Software\Classes"
$suffixes = ".depthscope", ".gl", ".rdc", ".gltf", ".glb", ".obj", ".stl", ".ply", ".off", ".dae", ".3mf", ".fbx",
    ".ifc", ".step", ".stp", ".usd", ".usda", ".usdc", ".usdz"

if ($Remove) {
    Remove-Item $shortcut, "$classes\Depthscope.File", "$classes\.depthscope" -Recurse -ErrorAction SilentlyContinue
    foreach ($suffix in $suffixes) {
        Remove-ItemProperty "$classes\$suffix\OpenWithProgids" "Depthscope.File" -ErrorAction SilentlyContinue
    }
    return
}

New-Item "$classes\Depthscope.File\shell\open\command" -Force -Value "`"$program`" `"%1`"" | Out-Null
New-Item "$classes\Depthscope.File\DefaultIcon" -Force -Value $program | Out-Null
New-Item "$classes\.depthscope" -Force -Value "Depthscope.File" | Out-Null
foreach ($suffix in $suffixes) {
    # Add an "Open with" entry only, so that the user's default program for these types stays.
    $key = "$classes\$suffix\OpenWithProgids"
    if (-not (Test-Path $key)) { New-Item $key -Force | Out-Null }
    Set-ItemProperty $key "Depthscope.File" ""
}
$link = (New-Object -ComObject WScript.Shell).CreateShortcut($shortcut)
$link.TargetPath = $program
$link.Save()
